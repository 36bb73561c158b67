# @package _global_
# Learning what Lorenz-96 leaves out, where the truth's small scales are far faster.
# Purpose: Learn the errors of a model or an instrument
defaults:
  - override /method: etkf
  - override /model: lorenz96
  - override /model_error: conditional

model: {size: 9, dt: 0.02, params: {F: 10.0}}
truth: {model: lorenz96_two_scale, params: {case: 1}}
method: {members: 100, inflation: 1.0}
model_error: {timescale: 0.1}
obs: {interval: 0.02, stride: 2, std: 0.001}
run: {cycles: 2000, burn_in: 1100}
expect:
  rmse_forecast: [0.015, 0.035]
