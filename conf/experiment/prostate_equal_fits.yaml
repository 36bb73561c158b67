# @package _global_
# With -m model.params.w_off_11=0.0108,0.012,0.0132 the fits stay alike, and the forecasts part.
# Purpose: Study prostate cancer models
defaults:
  - override /task: fit
  - override /model: prostate_hirata

task: {profiles: false, starts: 2}
model: {params: {w_off_11: 0.0108}}
truth: {params: {w_off_11: 0.012}, obs_std: 0.01} # Nearly exact, so that chance plays no part.
prior: {std: 0}
obs: {std: 0.3}
estimate:
  w_on_11: {mean: -0.015, std: 0.005, bounds: [-0.1, 0]}
  w_on_21: {mean: 0.001, std: 0.001, bounds: [0, 0.01]}
  w_on_22: {mean: -0.001, std: 0.001, bounds: [-0.02, 0.01]}
  w_on_33: {mean: 0.001, std: 0.002, bounds: [-0.01, 0.01]}
  w_off_12: {mean: 0.01, std: 0.005, bounds: [0, 0.1]}
  w_off_33: {mean: 0.003, std: 0.002, bounds: [-0.01, 0.02]}
run: {cycles: 29, forecast: 560}
expect:
  residual_rms: [0.04, 0.1]
