# @package _global_
# Lorenz-63, observed each 0.25, with optimal transport between 50 members.
# Purpose: Reproduce a standard benchmark
defaults:
  - override /method: etpf
  - override /model: lorenz63

method: {bandwidth: 0.525} # Jitter of 0.3 times the forecast spread.
run: {cycles: 1000}
expect:
  rmse_analysis: [0.42, 0.65]
