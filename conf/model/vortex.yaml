# @package _global_
# The stratospheric polar vortex: a planetary wave and the zonal wind, in days.
model:
  _target_: daexp.models.builtin.vortex.Vortex
  dt: 0.25
  params:
    h: 68.0
    h_rate: 0.0
    lambda0: 0.75
    lambda_a: 2.25
    epsilon: 0.03
    u_bottom: 10.0
    tau1: 122.6276
    tau2: 30.3713
    r: 0.6286
    s: 1.9638
    xi: 1.7488
    zeta: 240.5361
    eta: 91310.0
    delta_w: 70.8437
    delta_lambda: 4.9115e-4
prior: {std: [1.0e-4, 1.0e-4, 10.0]}
obs: {interval: 1.0, variables: U, std: 2.0}
tuning:
  bifurcation:
    task: {parameter: h, range: {h: [0, 200]}}
    # A constant Lambda = 1, in place of the seasons.
    model: {params: {lambda0: 1.0, lambda_a: 0.0, epsilon: 0.0}}
