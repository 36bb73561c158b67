# Nothing is added to the forecast, beyond any model.noise_std.
_target_: daexp.methods.model_error.none.NoError
