# @package _global_
# SIR: an outbreak among susceptible, infected and recovered people, in days.
defaults: [/tuning/maybe_calm, _self_]
model:
  _target_: daexp.models.own.equations.Equations
  rates:
    S: -beta*S*I/N
    I: beta*S*I/N - gamma*I
    R: gamma*I
  params: {beta: 1.66, gamma: 0.44, N: 763.0}
  bounds: {S: [0, null], I: [0, null], R: [0, null]}
  dt: 0.1
prior: {mean: [762.0, 1.0, 0.0], std: [1.0, 0.2, 0.01]}
obs: {interval: 0.025, std: 10.0} # A thousand cycles then span the outbreak.
tuning:
  var4d: {window: 1000} # An outbreak is not chaotic, so one window can hold it all.
