# @package _global_
# Instruments see waves that the model's grid is too coarse for; their error is learnt.
defaults:
  - override /method: etkf
  - override /model: kuramoto_sivashinsky

model: {size: 64}
truth: {size: 256}
obs: {stride: 1, std: 0.02, interval: 0.5}
method: {members: 60, inflation: 1.05}
run:
  cycles: 1500
  burn_in: 500
  learn_obs_errors: {every: 250, correlated: true, by_distance: true}
