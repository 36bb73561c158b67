# @package _global_
# Lorenz-96 with sparse, noisy observations, where limiting the variance beats the ETKF.
# Purpose: See how a filter behaves
defaults:
  - override /method: vlkf
  - override /model: lorenz96

model: {dt: 0.025}
method: {members: 41, inflation: 1.025}
prior: {std: 3.63}
obs: {interval: 0.025, stride: 4, std: 2.0}
run: {cycles: 24000} # The error wanders slowly: over 4000 cycles its mean has a std of 0.16.
expect:
  rmse_analysis: [1.1, 1.7]
