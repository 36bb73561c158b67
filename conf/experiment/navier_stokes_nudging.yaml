# @package _global_
# Nudging the low Fourier modes of a turbulent flow recovers all the others.
# Purpose: Follow a flow
defaults:
  - override /method: nudging
  - override /model: navier_stokes

method: {wavenumber: 5, gain: 0.2}
truth: {start: typical, obs_std: 0.0}
prior: {mean: 0.0, std: 3.25}
obs: {interval: 0.1, stride: 2, std: 1.0e-12} # Every second point fixes these modes exactly.
run: {cycles: 220, burn_in: 199} # Scored from time 20.
expect:
  rmse_analysis: [0.0, 1.0e-6]
