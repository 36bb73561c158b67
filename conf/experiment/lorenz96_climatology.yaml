# @package _global_
# The standard Lorenz-96 twin with the climate as the estimate: the score of no skill.
defaults:
  - override /method: climatology
  - override /model: lorenz96

run: {cycles: 3000}
expect:
  rmse_analysis: [3.5, 3.7]
