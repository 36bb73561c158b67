# @package _global_
# Prostate cancer under intermittent treatment, with serum androgen (Model T). For research.
defaults: [/tuning/maybe_calm, _self_]
model:
  _target_: daexp.models.builtin.prostate_t.ProstateT
  dt: 0.25
  params:
    days_on: 252.0
    days_off: 308.0
    mu: 0.071
    q1: 0.613
    q2: 0.1971
    b: 0.0379
    d1: 0.0687
    d2: 0.0633
    R1: 1.2499
    R2: 2.7351
    sigma: 0.8667
    epsilon: 0.0565
    A0: 11.63
    m: 0.7188
    c: 0.00015
    K: 1.0
    delta1: 5.0
    delta2: 5.0
    gamma1: 0.08
    gamma2: 0.06
prior: {std: [0.0026, 0.00013, 2.6, 3.0, 2.6]}
obs: {interval: 28.0, variables: [P, A], std: 1.0}
run: {cycles: 29}
