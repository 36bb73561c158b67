# Search keys for the best RMSE, or the best likelihood on real data.
_target_: daexp.tasks.tuning.task.Tune
