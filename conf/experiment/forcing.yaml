# @package _global_
# Lorenz-96 with its forcing F estimated, from a prior that is 2 off.
# Purpose: Estimate parameters and sources
defaults:
  - override /method: etkf
  - override /model: lorenz96

estimate:
  F: {mean: 6, std: 1}
run: {cycles: 2000}
expect:
  parameters.F.mean: [7.9, 8.1]
  rmse_analysis: [0.17, 0.21]
