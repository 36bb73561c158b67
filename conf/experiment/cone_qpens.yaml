# @package _global_
# QPEns keeps a rotating cone's mass and sign, which method=letkf does not.
defaults:
  - override /method: qpens
  - override /model: rotating_cone

method: {ridge: 0.1} # With less, the bounds move members far along their few directions.
expect:
  rmse_analysis: [1.4, 2.7]
  method:
    member_minimum: [0.0, 1.0e-10]
    mass_drift: [0.0, 1.0e-11] # A mean of seven, so each is under 1e-10.
