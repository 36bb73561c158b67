# Later entries win: a model brings its usual observations and prior, and a preset may set anything.
defaults:
  - _self_
  - task: assimilate
  - obs: regular
  - method: enkf
  - model_error: none
  - model: lorenz96
  - experiment: null
  - override hydra/hydra_logging: quiet
  - override hydra/job_logging: quiet

seed: 0

hydra:
  job:
    name: daexp
    chdir: false
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  sweep:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
    subdir: ${hydra.job.num}
