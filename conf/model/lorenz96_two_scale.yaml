# @package _global_
# Lorenz-96 with two scales: slow waves X, each coupled to many fast ones Y.
model:
  _target_: daexp.models.lorenz96_two_scale.Lorenz96TwoScale
  size: 9
  params: {case: 1}
prior: {std: 1.0}
obs: {interval: 0.02, variables: [X], stride: 2, std: 0.001}
