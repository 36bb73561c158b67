# @package _global_
# The standard Lorenz-96 twin with the rank histogram filter.
# Purpose: Reproduce a standard benchmark
defaults:
  - override /method: rhf
  - override /model: lorenz96

run: {cycles: 1000}
expect:
  rmse_analysis: [0.175, 0.23]
