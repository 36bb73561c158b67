# @package _global_
# Shallow water: wind-driven currents in a rotating channel; in metres and seconds.
model:
  _target_: daexp.models.builtin.shallow_water.ShallowWater
  size: 16
  dt: 120.0
  params:
    dx: 5.0e+4
    g: 9.81
    h0: 5100.0
    f0: 5.0e-5
    beta: 2.0e-11
    nu: 1.0e-4
    friction: 2.0e-8
    tau0: 0.002
prior: {std: {u: 0.1, v: 0.1, h: 0.09}}
obs:
  interval: 3600.0
  variables: [u, h]
  std: {u: 0.0166, v: 0.0069, h: 0.0122} # 2% of each field's variability.
run: {cycles: 48}
tuning:
  letkf: {members: 40, localization: {radius: 1.2e+6}}
  lnetf: {localization: {radius: 1.5e+5}}
  var4d: {window: 1}
