# @package _global_
# No forecast: each time is analysed from the prior, such as the members in prior.path.
model:
  _target_: daexp.models.own.none.NoModel
prior: {mean: 0.0, std: 1.0}
obs: {interval: 1.0, std: 1.0}
tuning:
  denkf: {inflation: 1}
  eakf: {inflation: 1}
  ekf: {inflation: 1}
  enkf: {inflation: 1}
  estkf: {inflation: 1}
  etkf: {inflation: 1}
  ienks: {inflation: 1}
  letkf: {inflation: 1}
  lnetf: {inflation: 1}
  qpens: {inflation: 1}
  rhf: {inflation: 1}
  ukf: {inflation: 1}
  vlkf: {inflation: 1}
