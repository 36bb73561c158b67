# Ensemble transform particle filter: optimal transport in place of resampling.
_target_: daexp.methods.particle.etpf.ETPF
members: 50
