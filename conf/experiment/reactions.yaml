# @package _global_
# Emitted NO (c) takes oxygen from ozone, and light gives it back; the analysis keeps the atoms.
# Purpose: Follow a flow
defaults:
  - override /method: letkf
  - override /model: tracer

model:
  reactions: [c + O3 -titration-> NO2, NO2 -photolysis-> c + O3]
  params: {decay: 0, titration: 0.05, photolysis: 0.5}
prior:
  mean: {c: 0, E: 0.15, O3: 30, NO2: 0}
  std: {O3: 1}
method: {conserve: [{O3: 1, NO2: 1}]}
obs: {variables: NO2, stride: 5}
run: {burn_in: 24}
expect:
  fields.E.rmse_analysis: [0.02, 0.08]
  method.mass_drift: [0.0, 1.0e-12]
