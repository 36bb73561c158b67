# @package _global_
# The standard Lorenz-96 twin with the deterministic EnKF.
# Purpose: Reproduce a standard benchmark
defaults:
  - override /method: denkf
  - override /model: lorenz96

run: {cycles: 3000}
expect:
  rmse_analysis: [0.17, 0.19]
