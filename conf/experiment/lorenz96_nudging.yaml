# @package _global_
# Hao's (2020) nudging of Lorenz-96: 14 observed variables bring all 20 into step.
# Purpose: Reproduce a standard benchmark
defaults:
  - override /method: nudging
  - override /model: lorenz96

model: {size: 20, dt: 0.025, params: {F: 8.17}}
method: {gain: 0.2}
prior: {std: 3.6}
obs:
  interval: 0.025
  std: 1.0
  variables: [0, 1, 2, 4, 5, 7, 8, 10, 11, 12, 14, 15, 17, 18]
run: {cycles: 2000}
expect:
  rmse_analysis: [0.36, 0.52]
