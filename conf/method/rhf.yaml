# Rank histogram filter: skewed or bounded variables, and any law of errors.
_target_: daexp.methods.ensemble.rhf.RHF
members: 40
inflation: 1.04
