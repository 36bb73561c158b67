# The gradient of a forecast quantity by the initial state and the parameters.
_target_: daexp.tasks.sensitivity.task.Sensitivity
