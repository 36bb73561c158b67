# Later entries win: a model brings its usual observations and prior, and a preset may set anything.
defaults:
  - _self_
  - task: assimilate
  - obs: regular
  - method: enkf
  - model_error: none
  - model: lorenz96
  - experiment: null

seed: 0

hydra:
  output_subdir: null
  job:
    name: daexp
    chdir: false
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  sweep:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
    subdir: ${hydra.job.num}
