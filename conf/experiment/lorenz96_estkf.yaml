# @package _global_
# The standard Lorenz-96 twin with the ESTKF (SEIK).
# Purpose: Reproduce a standard benchmark
defaults:
  - override /method: estkf
  - override /model: lorenz96

run: {cycles: 3000}
expect:
  rmse_analysis: [0.16, 0.195]
