# @package _global_
# A random walk in one variable, exact over any time step.
defaults: [/tuning/maybe_calm, _self_]
model:
  _target_: daexp.models.builtin.local_level.LocalLevel
  dt: 1.0e+30 # Each interval in one step.
  noise_std: 1.0
prior: {std: 10.0}
obs: {interval: 1.0, std: 1.0}
