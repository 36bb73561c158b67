# @package _global_
# Counts of clouds, by particle weights at each site; sweep method=lnetf,letkf,pf.
# Purpose: See how a filter behaves
defaults:
  - override /method: lnetf
  - override /model: birth_death

method: {members: 1000}
run: {cycles: 300}
expect:
  rmse_analysis: [0, 0.01]
