# @package _global_
# Any linear map, given as model.matrix; a damped, noisy rotation by default.
defaults: [/tuning/maybe_calm, _self_]
model:
  _target_: daexp.models.builtin.linear.Linear
  matrix: [[0.95, 0.2], [-0.2, 0.95]]
  dt: 1.0
  noise_std: 0.5
prior: {std: 1.0}
obs: {interval: 1.0, std: 1.0}
