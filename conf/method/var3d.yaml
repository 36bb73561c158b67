# 3D-Var: fit the forecast and each time's observations, with a modelled covariance; any size.
_target_: daexp.methods.variational.var3d.Var3D
