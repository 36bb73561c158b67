# @package _global_
# Kuramoto-Sivashinsky: a chaotic flame front on a ring.
model:
  _target_: daexp.models.builtin.kuramoto_sivashinsky.KuramotoSivashinsky
  size: 128
  dt: 0.25
  params: {length: 100.53096491487338}  # 32 pi
prior: {std: 0.3}
obs: {interval: 2.0, stride: 4, std: 0.3}
tuning:
  denkf: {inflation: 1.06}
  enkf: {inflation: 1.3}
  estkf: {inflation: 1.06}
  etkf: {inflation: 1.05}
  vlkf: {inflation: 1.05}
  letkf: {inflation: 1.1, localization: {radius: 30}}
