# @package _global_
# Navier-Stokes: forced two-dimensional turbulence on a periodic square.
model:
  _target_: daexp.models.builtin.navier_stokes.NavierStokes
  size: 32
  dt: 0.02
  params: {nu: 0.02, drag: 0.1, amplitude: 1.0, kf: 4.0}
prior: {std: 0.5}
obs: {interval: 0.5, stride: 4, std: 0.3}
run: {cycles: 100}
tuning:
  letkf: {members: 20, inflation: 1.06, localization: {radius: 2.5}}
  lnetf: {localization: {radius: 2.0}}
