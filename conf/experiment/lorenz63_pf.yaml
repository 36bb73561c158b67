# @package _global_
# Lorenz-63, observed each 0.25, with a regularised filter of 800 particles.
# Purpose: Reproduce a standard benchmark
defaults:
  - override /method: pf
  - override /model: lorenz63

run: {cycles: 2000}
expect:
  rmse_analysis: [0.24, 0.34]
