# Ensemble transform Kalman filter: a deterministic square-root update.
_target_: daexp.methods.ensemble.etkf.ETKF
members: 40
inflation: 1.02
