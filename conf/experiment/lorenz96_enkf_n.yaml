# @package _global_
# The standard Lorenz-96 twin with the finite-size filter, which needs no inflation.
# Purpose: Reproduce a standard benchmark
defaults:
  - override /method: enkf_n
  - override /model: lorenz96

run: {cycles: 3000}
expect:
  rmse_analysis: [0.19, 0.24]
