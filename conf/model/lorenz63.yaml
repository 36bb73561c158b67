# @package _global_
# Lorenz-63: chaotic convection in three variables.
model:
  _target_: daexp.models.builtin.lorenz63.Lorenz63
  dt: 0.01
  params: {sigma: 10.0, rho: 28.0, beta: 2.6666666666666665}
prior: {std: 1.0}
obs: {interval: 0.25, std: 1.4142135623730951}
tuning:
  bifurcation: {task: {parameter: rho}}
  # Unrotated, a large square-root ensemble bunches around one outlier and loses track.
  etkf: {rotate: true}
  vlkf: {rotate: true}
  var4d: {window: 1} # Over a longer time the cost has many minima.
