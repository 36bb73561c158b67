# @package _global_
# The standard Lorenz-96 twin with the stochastic EnKF.
# Purpose: Reproduce a standard benchmark
defaults:
  - override /method: enkf
  - override /model: lorenz96

run: {cycles: 3000}
expect:
  rmse_analysis: [0.20, 0.23]
