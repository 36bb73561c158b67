# Gaussian errors like the analysis increments of a training run.
_target_: daexp.methods.model_error.increment.Increment
