# @package _global_
# Model T with thirteen free parameters (T-13), too many for PSA and androgen to identify.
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
  q1: {mean: 0.613, std: 0.15, bounds: [0.01, null]}
  b: {mean: 0.0379, std: 0.0095, bounds: [0, null]}
  d2: {mean: 0.0633, std: 0.0158, bounds: [0, null]}
  R1: {mean: 1.2499, std: 0.3125, bounds: [0, null]}
  R2: {mean: 2.7351, std: 0.6838, bounds: [0, null]}
  sigma: {mean: 0.8667, std: 0.2167, bounds: [0, null]}
  epsilon: {mean: 0.0565, std: 0.0141, bounds: [0, null]}
  m: {mean: 0.7188, std: 0.1797, bounds: [0, null]}
run: {cycles: 29, burn_in: 0}
expect:
  parameters.A0.mean: [11.0, 12.3]
  parameters.A0.std: [0.15, 0.5]
  parameters.gamma1.mean: [0.06, 0.11]
with_file:
  estimate: {A0: {mean: 11.63}, gamma1: {mean: 0.08}}
