# Local nonlinear ensemble transform filter: particle weights for a large state.
_target_: daexp.methods.particle.lnetf.LNETF
members: 40
inflation: 1.05
least_effective_size: 10
localization:
  radius: 10
