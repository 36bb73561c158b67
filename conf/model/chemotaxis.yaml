# @package _global_
# Chemotaxis: cells on a line that gather by following their own attractant.
model:
  _target_: daexp.models.builtin.chemotaxis.Chemotaxis
  size: 40
  dt: 0.01
  params: {chi: 5.0, length: 10.0}
prior: {std: 0.1}
obs: {interval: 0.5, variables: u, stride: 4, std: 0.05}
run: {cycles: 40}
tuning:
  letkf: {members: 20, localization: {radius: 8}}
  lnetf: {localization: {radius: 3}}
