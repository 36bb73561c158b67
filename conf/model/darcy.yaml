# @package _global_
# Darcy flow: a permeability field that stands still, sought from a few pressures.
model:
  _target_: daexp.models.builtin.darcy.Darcy
  size: 16
  dt: 1.0e+30 # Each interval in one step.
  params: {source: 1.0}
prior: {std: 1.0}
obs: {interval: 1.0, variables: p, stride: 4, std: 0.001}
run: {cycles: 1}
tuning:
  es: {members: 300}
  esmda: {members: 300}
  letkf: {members: 40, localization: {radius: 1.0}}
  lnetf: {localization: {radius: 1.0}}
