# Particle filter: weighs and resamples; for small states and any law of errors.
_target_: daexp.methods.particle.pf.ParticleFilter
members: 800
