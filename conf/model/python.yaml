# @package _global_
# Your own model: a Python file, given as model.path.
defaults: [/tuning/maybe_calm, _self_]
model:
  _target_: daexp.models.own.python.PythonModel
  dt: 0.01
prior: {mean: 1.0, std: 0.1}
obs: {interval: 0.1, std: 1.0}
