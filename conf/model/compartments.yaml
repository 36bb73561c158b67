# @package _global_
# Your own compartments, typed as model.transitions: whole heads that move by chance, or equations.
defaults: [/tuning/maybe_calm, _self_]
model:
  _target_: daexp.models.own.compartments.Compartments
  dt: 0.1
prior: {std: 0.0}
obs: {interval: 1.0, std: 1.0}
