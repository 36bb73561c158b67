# @package _global_
# The wave forcing h of a vacillating polar vortex, from a year of daily winds at 25 km.
# Purpose: Study the polar vortex
defaults:
  - override /method: etkf
  - override /model: holton_mass

model: {start: vacillating}
method: {members: 40, inflation: 1}
estimate:
  h: {mean: 120, std: 25}
expect:
  parameters.h.mean: [96, 104]
