# @package _global_
# The LETKF finds a turbulent flow from noisy values at one grid point in sixteen.
# Purpose: Follow a flow
defaults:
  - override /method: letkf
  - override /model: navier_stokes

method: {inflation: adaptive}
truth: {start: typical}
prior: {mean: 0.0, std: 3.25}
run: {cycles: 120, burn_in: 60}
expect:
  rmse_analysis: [0.08, 0.2]
