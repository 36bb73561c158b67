# @package _global_
# The standard Lorenz-96 twin with the extended Kalman filter.
# Purpose: Reproduce a standard benchmark
defaults:
  - override /method: ekf
  - override /model: lorenz96

run: {cycles: 3000}
expect:
  rmse_analysis: [0.20, 0.24]
