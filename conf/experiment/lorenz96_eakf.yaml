# @package _global_
# The standard Lorenz-96 twin with a localized, 7-member serial EAKF.
# Purpose: Reproduce a standard benchmark
defaults:
  - override /method: eakf
  - override /model: lorenz96

method: {members: 7, localization: {radius: 14}}
run: {cycles: 3000}
expect:
  rmse_analysis: [0.20, 0.25]
