# @package _global_
# HYMOD: a catchment's stores of water, from rain and evaporation to the river's flow, by days.
defaults: [/tuning/maybe_calm, _self_]
model:
  _target_: daexp.models.builtin.hymod.Hymod
  dt: 1.0
  params: {P: 2.0, E: 1.0, cmax: 195.2, b: 0.1, alpha: 0.445, Kq: 0.525, Ks: 0.0444, area: 1.783}
prior: {mean: [100.0, 1.0, 1.0, 1.0, 10.0], std: [20.0, 0.3, 0.3, 0.3, 3.0]}
obs: {interval: 1.0, variables: flow, std: 0.5}
run: {cycles: 100}
