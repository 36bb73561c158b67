# @package _global_
# Lorenz-96 observed every 0.2, with 4D-Var in a sliding window.
# Purpose: Reproduce a standard benchmark
defaults:
  - override /method: var4d
  - override /model: lorenz96

method: {window: 4, sliding: true}
obs: {interval: 0.2}
run: {cycles: 1000}
expect:
  rmse_analysis: [0.33, 0.48]
