# @package _global_
# Lorenz-96 observed so seldom that a filter's one linear update fails.
# Purpose: Reproduce a standard benchmark
defaults:
  - override /method: ienks
  - override /model: lorenz96

method: {members: 25, inflation: 1.2}
obs: {interval: 0.6}
run: {cycles: 400}
expect:
  rmse_analysis: [0.42, 0.55]
