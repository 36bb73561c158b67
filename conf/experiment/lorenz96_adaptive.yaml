# @package _global_
# The standard Lorenz-96 twin with a 30-member ETKF that learns its inflation.
# Purpose: Reproduce a standard benchmark
defaults:
  - override /method: etkf
  - override /model: lorenz96

method: {members: 30, inflation: adaptive}
run: {cycles: 3000}
expect:
  rmse_analysis: [0.165, 0.21]
