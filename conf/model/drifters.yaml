# @package _global_
# Drifters: floats carried by an eddy and a wave, whose amplitudes are sought from their tracks.
model:
  _target_: daexp.models.builtin.drifters.Drifters
  n_drifters: 2
  dt: 0.005
prior: {std: {u0: 0.2, u1: 0.2, v1: 0.2, h1: 0.2, position: 0.01}}
obs: {interval: 0.02, variables: position, std: 0.01}
run: {cycles: 500}
