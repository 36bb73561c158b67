# @package _global_
# A flow from the positions of two drifters and the heights that they measure on their way.
# Purpose: Follow a flow
defaults:
  - override /method: etkf
  - override /model: drifters

method: {members: 50, inflation: 1.0}
obs: {variables: [position, height]}
expect:
  fields.u0.rmse_analysis: [0, 0.002]
  fields.u1.rmse_analysis: [0, 0.025]
  fields.v1.rmse_analysis: [0, 0.002]
  fields.h1.rmse_analysis: [0, 0.004]
  fields.position.rmse_analysis: [0.0004, 0.0012]
