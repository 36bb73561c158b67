# @package _global_
# The polar vortex with a wave forcing h that varies in time, by ES-MDA. It takes your file too.
# Purpose: Study the polar vortex
defaults:
  - override /method: esmda
  - override /model: vortex

model: {dt: 0.5}
method: {members: 100, iterations: 12, time_radius: 365}
obs: {interval: 1, std: 2}
prior: {mean: [0, 0, 30], std: [0, 0, 10]}
estimate:
  h: {mean: 100, std: 60, bounds: [0, 300], timescale: 30}
  lambda0: {mean: 0.75, std: 0.5}
  lambda_a: {mean: 2.25, std: 1}
  epsilon: {mean: 0.03, std: 0.03, bounds: [0, 0.3]}
  u_bottom: {mean: 10, std: 2}
run: {start: "1997-08-19", cycles: 1096, burn_in: 0}
expect:
  residual_rms: [1.85, 2.2]
