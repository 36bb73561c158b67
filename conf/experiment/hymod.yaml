# @package _global_
# A river's flow from uncertain rain, by the EnKF. It runs on simulated data or on your file.
# Purpose: Start from a real problem
defaults:
  - override /method: enkf
  - override /model: hymod

model:
  noise_std: {quick1: 0.1*P, slow: 0.75*P} # What the twin's steady rain leaves out.
method: {members: 100, inflation: 1}
obs: {std: 0.1 + 0.15*flow}
run: {cycles: 365, burn_in: 30}
expect:
  innovation_rms: [3, 4.4]
  residual_rms: [2, 3.2]
with_file: # The columns are the date, rain and evaporation in mm, and the flow in l/s.
  model: {noise_std: 0}
  obs:
    columns: {"4": flow}
    inputs:
      P: {column: 2, holds: before, relative_std: 0.5}
      E: {column: 3, holds: before}
  prior: {mean: 0, std: 0}
  run: {cycles: null, burn_in: 0}
