# @package _global_
# The strength of chemotaxis, chi = 5, from the cell density at ten places.
# Purpose: Estimate parameters and sources
defaults:
  - override /method: etkf
  - override /model: chemotaxis

estimate:
  chi: {mean: 3.5, std: 1.0, bounds: [0, 7]}
expect:
  parameters.chi.mean: [4.75, 5.25]
