# @package _global_
# Your own program, as model.command: it advances one member from a file to a file.
defaults: [/tuning/maybe_calm, _self_]
model:
  _target_: daexp.models.external.model.External
prior: {std: 1.0}
obs: {interval: 1.0, std: 1.0}
