# @package _global_
# Lorenz-63, observed each 0.25, with the extended Kalman filter.
# Purpose: Reproduce a standard benchmark
defaults:
  - override /method: ekf
  - override /model: lorenz63

run: {cycles: 2000}
expect:
  rmse_analysis: [0.82, 1.0]
