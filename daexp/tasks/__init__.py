"""What a run can do: a module or a folder a task, and what the tasks share."""
