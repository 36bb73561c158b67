# @package _global_
# One step in 100 dimensions collapses 1000 particles; sweep model.size and method.proposal.
# Purpose: See how a filter behaves
defaults:
  - override /method: pf
  - override /model: linear

model: {matrix: 0.7071067811865476, size: 100, noise_std: 0.7071067811865476}
method: {members: 1000}
run: {cycles: 1}
expect:
  method.log_weight_variance: [180, 330] # 2.5 a dimension, on average over observations.
  method.largest_weight: [0.25, 1]
