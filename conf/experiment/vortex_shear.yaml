# @package _global_
# The polar vortex with a shear that varies in time, from daily winds. It takes your file too.
# Purpose: Study the polar vortex
defaults:
  - override /method: etkf
  - override /model: vortex

model: {noise_std: [0, 0, 0.3], params: {lambda_a: 0.7}}
method: {members: 100, inflation: 1}
obs: {std: 0.3}
prior: {mean: [0, 0, 30], std: [0, 0, 10]}
estimate:
  lambda0: {mean: 0.3, std: 2, timescale: 3}
truth: {params: {lambda0: "0.3 + 2*sin(t/4) + 2*sin(t/11)"}}
run: {start: "1997-08-19", cycles: 730}
expect:
  fields.U.rmse_analysis: [0.2, 0.35]
