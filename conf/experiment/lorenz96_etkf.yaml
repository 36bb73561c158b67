# @package _global_
# The standard Lorenz-96 twin with the ETKF.
# Purpose: Reproduce a standard benchmark
defaults:
  - override /method: etkf
  - override /model: lorenz96

run: {cycles: 3000}
expect:
  rmse_analysis: [0.17, 0.195]
