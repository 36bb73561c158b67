# @package _global_
# QPEns keeps a rotating cone's mass and sign, which a plain method=letkf does not.
# Purpose: Follow a flow
defaults:
  - override /method: qpens
  - override /model: rotating_cone

method:
  ridge: 1000 # With little, the bounds move members far along their few directions.
  relax_to_perturbations: 0.5
expect:
  rmse_analysis: [0.9, 2.2]
  method:
    member_minimum: [0.0, 1.0e-10]
    mass_drift: [0.0, 1.0e-11] # A mean of seven, so each is under 1e-10.
