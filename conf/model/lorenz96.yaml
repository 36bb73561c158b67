# @package _global_
# Lorenz-96: chaotic waves on a ring, of any size.
model:
  _target_: daexp.models.builtin.lorenz96.Lorenz96
  size: 40
  dt: 0.05
  params: {F: 8.0}
prior: {std: 1.0}
obs: {interval: 0.05, std: 1.0}
