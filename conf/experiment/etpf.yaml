# @package _global_
# Lorenz-63, observed each 0.25, with optimal transport between 50 members.
defaults:
  - override /method: etpf
  - override /model: lorenz63

run: {cycles: 1000}
expect:
  rmse_analysis: [0.42, 0.65]
