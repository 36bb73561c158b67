# @package _global_
# Rotating cone: a tracer that should keep its mass and stay positive; in km and hours.
model:
  _target_: daexp.models.builtin.rotating_cone.RotatingCone
  size: 60
  dt: 0.16
  params: {period: 48.0}
prior: {std: 0.0} # Besides the displacement.
obs: {interval: 12.0, stride: 4, std: 2.0}
run: {cycles: 7, burn_in: 0}
tuning:
  letkf: {members: 8, inflation: 1.0, localization: {radius: 150}}
  lnetf: {localization: {radius: 150}}
  qpens: {members: 8, inflation: 1.0, localization: {radius: 150}, lower: 0.0}
