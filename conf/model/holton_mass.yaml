# @package _global_
# Holton-Mass: the polar vortex at 27 heights, in days. U9 is the wind at 25 km.
defaults: [/tuning/maybe_calm, _self_]
model:
  _target_: daexp.models.builtin.holton_mass.HoltonMass
  dt: 0.25
  params:
    h: 100.0
    shear: 2.0
    u_bottom: 10.0
    beta: 1.14e-11
    g: 9.81
    f0: 1.26e-4
    N2: 4.0e-4
    H: 7000.0
    a: 6.371e+6
prior: {std: {X: 1.0, Y: 1.0, U: 2.0}}
obs: {interval: 1.0, variables: U9, std: 2.0}
run: {cycles: 365}
tuning:
  bifurcation:
    task: {parameter: h, range: {h: [0, 200]}, variables: [U9]}
