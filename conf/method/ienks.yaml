# Iterative ensemble Kalman smoother: for strong nonlinearity between observations.
_target_: daexp.methods.smoothers.ienks.IEnKS
members: 40
inflation: 1.02
