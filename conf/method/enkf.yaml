# Ensemble Kalman filter with perturbed observations.
_target_: daexp.methods.ensemble.enkf.EnKF
members: 40
inflation: 1.06
