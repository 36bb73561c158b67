# Optimal interpolation between the model's climate and each time's observations.
_target_: daexp.methods.simple.oi.OptimalInterpolation
