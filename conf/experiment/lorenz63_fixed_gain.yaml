# @package _global_
# The textbook Lorenz-63 example: a fixed gain of 0.5. Compare with method=free.
# Purpose: Reproduce a standard benchmark
defaults:
  - override /method: nudging
  - override /model: lorenz63

method: {gain: 0.5}
prior: {mean: 5.0, std: 1.0}
obs: {interval: 0.5, std: 1.0}
run: {cycles: 40, burn_in: 0}
expect:
  rmse_analysis: [0.6, 4.0]
