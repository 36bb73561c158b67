# @package _global_
# Birth and death: counts of clouds that appear and vanish at random on a lattice.
model:
  _target_: daexp.models.builtin.birth_death.BirthDeath
  size: 100
  dt: 1.0
  params: {density: 0.1, half_life: 30.0}
prior: {std: 0.31622776601683794} # The root of the density, as for Poisson counts.
obs: {interval: 1.0, std: 0.05}
tuning: # The sites are independent, so each learns from its own observation alone.
  letkf: {members: 40, inflation: 1.0, localization: {radius: 0.5}}
  lnetf: {inflation: 1.0, least_effective_size: 1, rotate: false, localization: {radius: 0.5}}
  pf: {bandwidth: 0}
