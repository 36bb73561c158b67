# @package _global_
# Three parameters of a patient from PSA and androgen, then a forecast. It takes your file too.
# Purpose: Study prostate cancer models
defaults:
  - override /method: etkf
  - override /model: prostate_t

method: {members: 100, inflation: 1, rotate: true}
truth:
  params: {A0: 14, gamma1: 0.06, q2: 0.25}
  start: [0.01, 0.0005, 10, 11.63, 10]
prior: {mean: [0.0115, 0.000575, 11.5, 13.37, 11.5]}
estimate:
  A0: {mean: 11.63, std: 4.87, bounds: [1, 30]}
  gamma1: {mean: 0.08, std: 0.03, bounds: [0.01, 0.5]}
  q2: {mean: 0.1971, std: 0.095, bounds: [0.01, 0.6], below: q1}
run: {cycles: 29, burn_in: 0, forecast: 560}
expect:
  parameters.A0.mean: [13.4, 14.6]
  parameters.gamma1.mean: [0.05, 0.075]
  parameters.q2.std: [0.067, 0.12]
