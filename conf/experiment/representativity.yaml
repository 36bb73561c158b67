# @package _global_
# Instruments see waves that the model's grid is too coarse for; their error is learnt.
# Purpose: Learn the errors of a model or an instrument
defaults:
  - override /method: etkf
  - override /model: kuramoto_sivashinsky

model: {size: 80, noise_std: 0.01} # The noise stands for the pull of the missing waves.
truth: {size: 160, noise_std: 0}
obs: {stride: 1, std: 0.02, interval: 0.5}
method: {members: 60, inflation: 1.05}
run:
  cycles: 1500
  burn_in: 500
  learn_obs_errors: {every: 250, correlated: true, by_distance: true}
expect:
  desroziers_variance: [7.0e-4, 1.1e-3] # The instruments alone have 4e-4.
  rmse_analysis: [0.014, 0.022]
