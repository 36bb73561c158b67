"""The life of a run, whatever its task: starting, pacing, stopping and loading it."""
