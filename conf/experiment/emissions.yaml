# @package _global_
# Two sources of a gas, found from ten stations' concentrations by 4D-Var over the whole record.
# Purpose: Estimate parameters and sources
defaults:
  - override /method: var4d
  - override /model: tracer

run: {cycles: 48, burn_in: 0}
expect:
  fields.E.rmse_analysis: [0.01, 0.08] # The first guess's error is 0.26.
