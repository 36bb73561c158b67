# @package _global_
# The standard Lorenz-96 twin with a 10-member LETKF.
# Purpose: Reproduce a standard benchmark
defaults:
  - override /method: letkf
  - override /model: lorenz96

run: {cycles: 3000}
expect:
  rmse_analysis: [0.19, 0.23]
