# @package _global_
# Tracer: a gas carried around a ring, whose emissions are sought; in km and hours.
model:
  _target_: daexp.models.builtin.tracer.Tracer
  size: 50
  dt: 0.2
  params: {dx: 10.0, wind: 18.0, diffusivity: 20.0, decay: 0.1}
prior: {std: {c: 0.01, E: 0.3}}
obs: {interval: 1.0, variables: c, stride: 5, std: 0.05}
run: {cycles: 48}
tuning:
  letkf: {members: 40, inflation: 1.0, localization: {radius: 200}}
  lnetf: {localization: {radius: 100}}
  var4d: {window: 1000}
