# @package _global_
# The standard Lorenz-96 twin with localized particle weights on 40 members.
# Purpose: Reproduce a standard benchmark
defaults:
  - override /method: lnetf
  - override /model: lorenz96

run: {cycles: 3000}
expect:
  rmse_analysis: [0.22, 0.27]
