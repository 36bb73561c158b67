# @package _global_
# Your own differential equations, typed as model.rates.
defaults: [/tuning/maybe_calm, _self_]
model:
  _target_: daexp.models.own.equations.Equations
  dt: 0.01
prior: {mean: 1.0, std: 0.1}
obs: {interval: 0.1, std: 1.0}
