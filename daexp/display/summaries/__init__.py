"""What each task's summary holds: a module a task, with `rows` and perhaps a `next_step`."""
