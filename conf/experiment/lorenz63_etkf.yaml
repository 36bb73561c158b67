# @package _global_
# The standard Lorenz-63 twin with a 10-member ETKF.
# Purpose: Reproduce a standard benchmark
defaults:
  - override /method: etkf
  - override /model: lorenz63

method: {members: 10, inflation: 1.05, rotate: true}
run: {cycles: 2000}
expect:
  rmse_analysis: [0.5, 0.68]
