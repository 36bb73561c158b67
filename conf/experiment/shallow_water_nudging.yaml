# @package _global_
# Nudging h and u brings a channel at rest into step with a spun-up one.
# Purpose: Follow a flow
defaults:
  - override /method: nudging
  - override /model: shallow_water

method: {gain: 0.5}
truth: {start: typical}
prior:
  mean: {u: 0.0, v: 0.0, h: 5100.0}
  std: {u: 0.83, v: 0.35, h: 0.61}
run: {cycles: 240, burn_in: 48}
expect:
  rmse_analysis: [0.02, 0.04]
