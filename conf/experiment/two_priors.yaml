# @package _global_
# A filter forgets where it started. Run it with -m prior.mean=-20,20 and compare.
# Purpose: See how a filter behaves
defaults:
  - override /method: ukf
  - override /model: lorenz63

prior: {mean: -20.0, std: 20.0}
truth: {start: [1.5, -1.5, 25.5]}
obs: {interval: 0.05}
run: {cycles: 600}
expect:
  rmse_analysis: [0.15, 0.30]
