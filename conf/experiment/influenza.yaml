# @package _global_
# The rates of a school's outbreak, by ES-MDA. It runs on simulated data or on your file.
# Purpose: Start from a real problem
defaults:
  - override /method: esmda
  - override /model: sir

method: {members: 200}
obs: {interval: 1, variables: I, columns: {reports: I}, std: 17}
prior: {mean: [762, 1, 0], std: 0}
estimate:
  beta: {mean: 1, std: 0.5, bounds: [0, null]}
  gamma: {mean: 0.3, std: 0.2, bounds: [0, null]}
run: {start: 0, cycles: 14, burn_in: 0}
expect:
  parameters.beta.mean: [1.58, 1.74]
  parameters.gamma.mean: [0.405, 0.475]
