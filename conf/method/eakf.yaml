# Ensemble adjustment Kalman filter: one observation at a time.
_target_: daexp.methods.ensemble.eakf.EAKF
members: 40
inflation: 1.04
