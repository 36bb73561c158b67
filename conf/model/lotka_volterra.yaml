# @package _global_
# Lotka-Volterra: cycles of hare and lynx, in thousands and years.
defaults: [/tuning/maybe_calm, _self_]
model:
  _target_: daexp.models.own.equations.Equations
  rates:
    hare: (alpha - beta*lynx) * hare
    lynx: (delta*hare - gamma) * lynx
  params: {alpha: 0.55, beta: 0.028, gamma: 0.8, delta: 0.024}
  bounds: {hare: [0, null], lynx: [0, null]}
  dt: 0.1
prior: {mean: [34.0, 6.0], std: [5.0, 1.0]}
obs: {interval: 1.0, std: 2.0}
