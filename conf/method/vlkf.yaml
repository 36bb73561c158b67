# Variance limiting Kalman filter: an ETKF that keeps unobserved variables within the climate.
_target_: daexp.methods.ensemble.vlkf.VLKF
members: 40
inflation: 1.02
