# @package _global_
# Yoden's seasons: the strength of the waves, which decides whether a winter's vortex forms.
# Purpose: Study the polar vortex
defaults:
  - override /method: etkf
  - override /model: holton_mass

model:
  params:
    h_B: 80
    h: h_B*(1 - exp(-t*86400/2.5e5))
    shear: 0.75 - 2.25*cos(2*pi*t/365)
method: {members: 40, inflation: 1}
estimate:
  h_B: {mean: 55, std: 20}
obs: {interval: 5}
run: {cycles: 146}
expect:
  parameters.h_B.mean: [77, 83]
