# @package _global_
# The Nile's yearly flow at Aswan, 1871-1970: real data through the Kalman filter.
# Purpose: Start from a real problem
defaults:
  - override /obs: file
  - override /method: kf
  - override /model: local_level

model: {noise_std: 38.32884}
obs: {path: data/nile.csv, std: 122.877988}
prior: {mean: 1000, std: 1000}
expect:
  log_likelihood: [-640.3806, -640.3804]
  final.level.mean: [798.3702, 798.3704]
