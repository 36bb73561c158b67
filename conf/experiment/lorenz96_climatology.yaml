# @package _global_
# The standard Lorenz-96 twin with the long-run mean as the estimate, which has no skill.
# Purpose: Reproduce a standard benchmark
defaults:
  - override /method: climatology
  - override /model: lorenz96

run: {cycles: 3000}
expect:
  rmse_analysis: [3.5, 3.7]
