# @package _global_
# Prostate cancer under intermittent treatment, piecewise linear (Hirata). For research.
defaults: [/tuning/maybe_calm, _self_]
model:
  _target_: daexp.models.builtin.prostate_hirata.ProstateHirata
  dt: 1.0
  params:
    days_on: 252.0
    days_off: 308.0
    alpha: 1.0
    w_on_11: -0.02
    w_on_21: 0.0005
    w_on_22: -0.002
    w_on_31: 0.0001
    w_on_32: 0.0002
    w_on_33: 0.003
    w_off_11: 0.012
    w_off_12: 0.005
    w_off_22: 0.001
    w_off_33: 0.001
prior: {std: [2.5, 0.08, 0.013]}
obs: {interval: 28.0, variables: P, std: 1.0}
run: {cycles: 60}
