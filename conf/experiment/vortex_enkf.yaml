# @package _global_
# The polar vortex's wave forcing h from daily winds. It takes your file too.
# Purpose: Study the polar vortex
defaults:
  - override /method: etkf
  - override /model: vortex

method: {members: 40, inflation: 1}
prior: {mean: [0, 0, 30], std: [0, 0, 10]}
estimate:
  h: {mean: 80, std: 23, bounds: [0, 300]}
run: {cycles: 1826}
expect:
  parameters.h.mean: [67, 69]
with_file:
  model: {noise_std: [0, 0, 1.7]}
  method: {members: 1000}
  obs: {std: 0.3}
  run: {start: "1997-08-19"} # The shear then peaks in mid-November.
