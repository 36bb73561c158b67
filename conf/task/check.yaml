# Try a model before a long run: shapes, repeatability, time step, derivatives and speed.
_target_: daexp.tasks.check.Check
