# 4D-Var: the model run that best fits a window of observations, parameters too.
_target_: daexp.methods.variational.var4d.Var4D
