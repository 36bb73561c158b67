# @package _global_
# The posterior of predator and prey rates and of the errors. It runs on simulated data or on your file.
# Purpose: Start from a real problem
defaults:
  - override /task: fit
  - override /model: lotka_volterra

task: {kind: posterior}
model:
  params: {hare0: 34, lynx0: 6, hare_error: 0.25, lynx_error: 0.25}
obs: {distribution: lognormal, std: {hare: hare_error, lynx: lynx_error}}
prior: {mean: [hare0, lynx0], std: 0}
# Lognormal laws, with the means and stds of the priors in Carpenter's case study for Stan.
estimate:
  alpha: {mean: 1.03, std: 0.47, bounds: [0, null]}
  beta: {mean: 0.064, std: 0.04, bounds: [0, null]}
  gamma: {mean: 1.03, std: 0.47, bounds: [0, null]}
  delta: {mean: 0.064, std: 0.04, bounds: [0, null]}
  hare0: {mean: 16.5, std: 21.6, bounds: [0, null]}
  lynx0: {mean: 16.5, std: 21.6, bounds: [0, null]}
  hare_error: {mean: 0.61, std: 0.8, bounds: [0, null]}
  lynx_error: {mean: 0.61, std: 0.8, bounds: [0, null]}
run: {cycles: 21, burn_in: 0}
expect:
  parameters.alpha.mean: [0.35, 0.8]
  parameters.alpha.r_hat: [0.99, 1.02]
  residual_rms: [0.15, 0.32]
