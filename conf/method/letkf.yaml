# Local ETKF: few members for a large state.
_target_: daexp.methods.ensemble.letkf.LETKF
members: 10
inflation: 1.04
localization:
  radius: 14
