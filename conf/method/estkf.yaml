# Error-subspace transform Kalman filter (SEIK), with second-order exact sampling.
_target_: daexp.methods.ensemble.estkf.ESTKF
members: 40
inflation: 1.02
rotate: true
