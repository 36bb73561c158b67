# @package _global_
# Learning correlated observation errors from a wrong first guess, on Kuramoto-Sivashinsky.
# Purpose: Learn the errors of a model or an instrument
defaults:
  - override /method: etkf
  - override /model: kuramoto_sivashinsky

# The true covariance is 0.1 I + 0.4 exp(-distance / 10); the filter starts from 0.1 I.
obs: {stride: 2, std: 0.31622776601683794}
truth:
  obs_std: 0.7071067811865476
  obs_correlation: {length: 10, share: 0.8}
method: {members: 40, inflation: 1.05}
run:
  cycles: 1500
  burn_in: 500
  learn_obs_errors: {every: 250, correlated: true, by_distance: true}
expect:
  desroziers_variance: [0.475, 0.525]
  rmse_analysis: [0.08, 0.12]
