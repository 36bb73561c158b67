# @package _global_
# The standard Lorenz-96 twin with 3D-Var, which learns the size of its background error.
# Purpose: Reproduce a standard benchmark
defaults:
  - override /method: var3d
  - override /model: lorenz96

run: {cycles: 1000}
expect:
  rmse_analysis: [0.37, 0.44]
