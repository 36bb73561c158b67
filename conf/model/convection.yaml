# @package _global_
# Convection: clouds and rain, set off at random in a layer on a ring; in metres and seconds.
model:
  _target_: daexp.models.builtin.convection.Convection
  size: 250
  dt: 5.0
  params:
    dx: 500.0
    g: 10.0
    h0: 90.0
    h_c: 90.2
    h_r: 90.3
    phi_c: 1.0
    K: 3000.0
    alpha: 0.0012
    beta: 0.0033333333333333335
    c2: 900.0
    kick: 0.014
    kick_rate: 1.6e-6
    kick_width: 2000.0
prior: {std: {u: 0.027, h: 0.22, r: 3.0e-5}}
obs: {interval: 300.0, std: {u: 0.005, h: 0.02, r: 5.0e-6}}
run: {cycles: 72}
tuning:
  enkf: {localization: {radius: 4000}}
  letkf: {members: 20, inflation: 1.03, localization: {radius: 4000}}
  lnetf: {localization: {radius: 2000}}
