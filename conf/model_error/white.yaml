# Independent Gaussian errors of a given size.
_target_: daexp.methods.model_error.white.White
