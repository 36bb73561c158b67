# @package _global_
# History matching: a permeability field from 16 pressures, by ES-MDA.
# Purpose: Estimate parameters and sources
defaults:
  - override /method: esmda
  - override /model: darcy

expect:
  rmse_analysis: [0.1, 0.4]
  residual_rms: [0, 0.002]
