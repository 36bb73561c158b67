# @package _global_
# Lorenz-96 with two scales: slow waves X, each coupled to many fast ones Y.
model:
  _target_: daexp.models.builtin.lorenz96_two_scale.Lorenz96TwoScale
  size: 9
  params: {case: 1}
prior: {std: 1.0}
obs: {interval: 0.02, variables: [X], std: 0.1}
# Inflation would grow the unobserved Y without limit.
tuning:
  denkf: {inflation: 1.0}
  eakf: {inflation: 1.0}
  enkf: {inflation: 1.0}
  estkf: {inflation: 1.0}
  etkf: {inflation: 1.0}
  ienks: {inflation: 1.0}
  qpens: {inflation: 1.0}
  rhf: {inflation: 1.0}
  vlkf: {inflation: 1.0}
  letkf: {inflation: 1.0, localization: {radius: 1}}
  lnetf: {inflation: 1.0, localization: {radius: 1}}
