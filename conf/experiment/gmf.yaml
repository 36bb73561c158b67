# @package _global_
# Lorenz-63, observed each 0.25, with a Gaussian mixture of 100 kernels.
# Purpose: Reproduce a standard benchmark
defaults:
  - override /method: gmf
  - override /model: lorenz63

run: {cycles: 1000}
expect:
  rmse_analysis: [0.40, 0.55]
