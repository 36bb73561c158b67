# @package _global_
# Prostate cancer under intermittent treatment, with cell quotas (Portz). For research.
defaults: [/tuning/maybe_calm, _self_]
model:
  _target_: daexp.models.builtin.prostate_portz.ProstatePortz
  dt: 0.25
  params:
    days_on: 252.0
    days_off: 308.0
    a_on: 0.5
    a_off: 12.0
    mu: 0.035
    q1: 0.4
    q2: 0.2
    d1: 0.012
    d2: 0.02
    c1: 0.0001
    c2: 0.0001
    K1: 0.8
    K2: 1.7
    v_m: 0.275
    v_h: 4.0
    q_m: 5.0
    b: 0.09
    sigma0: 0.02
    sigma1: 0.1
    sigma2: 0.1
    rho1: 1.3
    rho2: 1.1
    m: 3.0
    delta: 0.08
prior: {std: [3.0, 0.05, 0.3, 0.3, 3.0]}
obs: {interval: 28.0, variables: P, std: 1.0}
run: {cycles: 60}
