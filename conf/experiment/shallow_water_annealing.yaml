# @package _global_
# Hao (2020): 768 shallow-water variables from 588 of them, by matrix-free annealing.
# Purpose: Estimate parameters and sources
defaults:
  - override /method: va
  - override /model: shallow_water

obs: {variables: [u, v, h], count: 588}
method:
  starts: 1
  levels: 7
  first_precision: 1
  last_precision: 1000
  iterations: 1
  inner_iterations: 60
  members: 3
  budget_seconds: 10000
run: {cycles: 24, burn_in: 0}
expect:
  method.action: [0.4, 0.53]
  rmse_analysis: [0.001, 0.006]
