# @package _global_
# Kuramoto-Sivashinsky, fully observed, with a 20-member ETKF.
# Purpose: Reproduce a standard benchmark
defaults:
  - override /method: etkf
  - override /model: kuramoto_sivashinsky

method: {members: 20, inflation: 1.045, rotate: true}
obs: {interval: 1.0, stride: 1, std: 1.0}
run: {cycles: 1500}
expect:
  rmse_analysis: [0.1, 0.13]
