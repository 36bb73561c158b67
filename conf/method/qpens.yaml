# QPEns: an EnKF whose members keep linear invariants, such as mass, and bounds.
_target_: daexp.methods.ensemble.qpens.QPEns
members: 40
inflation: 1.06
