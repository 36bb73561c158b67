# Finite-size ensemble Kalman filter: finds its own inflation at each analysis.
_target_: daexp.methods.ensemble.enkf_n.EnKFN
members: 24
rotate: true
