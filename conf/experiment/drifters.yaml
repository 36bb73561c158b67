# @package _global_
# A flow from the positions of two drifters alone.
# Purpose: Follow a flow
defaults:
  - override /method: etkf
  - override /model: drifters

method: {members: 50, inflation: 1.0}
expect:
  fields.u0.rmse_analysis: [0, 0.01]
  fields.u1.rmse_analysis: [0, 0.08]
  fields.v1.rmse_analysis: [0, 0.006]
  fields.h1.rmse_analysis: [0, 0.015]
  fields.position.rmse_analysis: [0.0008, 0.0017]
