# Deterministic EnKF: half the gain for the anomalies, and no perturbed observations.
_target_: daexp.methods.ensemble.denkf.DEnKF
members: 40
inflation: 1.01
