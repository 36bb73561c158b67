"""The rows of the summary: a module for each task, with a `rows(result)`."""
