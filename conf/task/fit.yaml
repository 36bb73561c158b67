# Fit the parameters that `estimate` names, with their uncertainty; then run at the answer.
_target_: daexp.tasks.fit.task.Fit
