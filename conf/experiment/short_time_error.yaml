# @package _global_
# The EKF with a wrong forcing, allowed for by the short-time law of deterministic error.
# Purpose: Learn the errors of a model or an instrument
defaults:
  - override /method: ekf
  - override /model: lorenz96

model: {dt: 0.025, params: {F: 9}}
truth: {params: {F: 8}}
method:
  inflation: 1.0593 # The covariance grows tenfold per unit of time.
  parameter_error: {F: 1}
expect:
  rmse_analysis: [0.24, 0.3]
