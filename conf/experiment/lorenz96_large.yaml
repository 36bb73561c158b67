# @package _global_
# Lorenz-96 with 1000 variables and a 20-member LETKF.
# Purpose: Reproduce a standard benchmark
defaults:
  - override /method: letkf
  - override /model: lorenz96

model: {size: 1000}
method: {members: 20, inflation: 1.03}
run: {cycles: 3000}
output: {every: 10}
expect:
  rmse_analysis: [0.18, 0.23]
