# @package _global_
# The Nile's yearly flow falls into two regimes, and switches once, after 1898.
# Purpose: Start from a real problem
defaults:
  - override /task: regimes
  - override /obs: file

task: {variance: shared}
obs: {path: data/nile.csv}
expect:
  count: [2, 2]
  switches: [1, 1]
  criterion: [1274.68, 1274.70]
