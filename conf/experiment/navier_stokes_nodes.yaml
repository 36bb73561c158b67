# @package _global_
# Nudging towards the values at coarse nodes recovers a whole turbulent flow.
# Purpose: Follow a flow
defaults:
  - override /method: nudging
  - override /model: navier_stokes

method: {interpolate: true, gain: 0.7}
truth: {start: typical, obs_std: 0.0}
prior: {mean: 0.0, std: 3.25}
obs: {interval: 0.1, stride: 3, std: 1.0e-12}
run: {cycles: 220, burn_in: 199} # Scored from time 20.
expect:
  rmse_analysis: [0.0, 1.0e-6]
