# @package _global_
# QPEns keeps a rotating cone's mass and sign, which method=letkf does not.
defaults:
  - override /method: qpens
  - override /model: rotating_cone

expect:
  rmse_analysis: [1.4, 3.4]
  method:
    member_minimum: [0.0, 1.0e-10]
    mass_drift: [0.0, 1.0e-11] # A mean of seven, so each is under 1e-10.
