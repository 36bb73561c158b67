# @package _global_
# Predator and prey rates from yearly counts. It runs on simulated data or on your file.
# Purpose: Start from a real problem
defaults:
  - override /method: esmda
  - override /model: lotka_volterra

model: {dt: 0.05}
method: {members: 200}
obs: {distribution: lognormal, std: 0.25}
prior: {mean: [30, 4], std: [10, 2]}
estimate:
  alpha: {mean: 0.7, std: 0.3, bounds: [0, null]}
  beta: {mean: 0.04, std: 0.02, bounds: [0, null]}
  gamma: {mean: 0.7, std: 0.3, bounds: [0, null]}
  delta: {mean: 0.04, std: 0.02, bounds: [0, null]}
run: {cycles: 21, burn_in: 0}
expect:
  residual_rms: [0.17, 0.3]
