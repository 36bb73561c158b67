# @package _global_
# The standard Lorenz-96 twin with optimal interpolation.
# Purpose: Reproduce a standard benchmark
defaults:
  - override /method: oi
  - override /model: lorenz96

run: {cycles: 1000}
expect:
  rmse_analysis: [0.92, 0.98]
