# @package _global_
# Kuramoto-Sivashinsky, fully observed, with a 6-member LETKF.
# Purpose: Reproduce a standard benchmark
defaults:
  - override /method: letkf
  - override /model: kuramoto_sivashinsky

method: {members: 6, inflation: 1.08, rotate: true, localization: {radius: 24}}
obs: {interval: 1.0, stride: 1, std: 1.0}
run: {cycles: 1500}
expect:
  rmse_analysis: [0.125, 0.16]
