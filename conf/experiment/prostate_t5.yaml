# @package _global_
# Model T with five free parameters (T-5), which PSA and androgen can identify.
# Purpose: Study prostate cancer models
defaults:
  - override /method: etkf
  - override /model: prostate_t

method: {members: 100, inflation: 1, rotate: true}
estimate: # A twin's priors of A0 and gamma1 are one std off the truth, 11.63 and 0.08.
  A0: {mean: 16.5, std: 4.87, bounds: [1, 30]}
  gamma1: {mean: 0.05, std: 0.03, bounds: [0.01, 0.5]}
  q2: {mean: 0.1971, std: 0.095, bounds: [0.01, 0.6], below: q1}
  mu: {mean: 0.071, std: 0.0245, bounds: [0, null]}
  d1: {mean: 0.0687, std: 0.0224, bounds: [0, null]}
run: {cycles: 29, burn_in: 0}
expect:
  parameters.A0.mean: [11.0, 12.3]
  parameters.A0.std: [0.15, 0.5]
  parameters.gamma1.mean: [0.06, 0.11]
with_file:
  estimate: {A0: {mean: 11.63}, gamma1: {mean: 0.08}}
