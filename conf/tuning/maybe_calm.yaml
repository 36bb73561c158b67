# @package _global_
# For a model that may not be chaotic: forget old observations only once the run shows the need.
tuning:
  denkf: {inflation: auto}
  eakf: {inflation: auto}
  ekf: {inflation: auto}
  enkf: {inflation: auto}
  estkf: {inflation: auto}
  etkf: {inflation: auto}
  ienks: {inflation: auto}
  letkf: {inflation: auto}
  qpens: {inflation: auto}
  rhf: {inflation: auto}
  ukf: {inflation: auto}
  vlkf: {inflation: auto}
  var4d: {background: {scale: auto}}
