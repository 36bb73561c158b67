# What the observations can tell about the parameters: Fisher matrix and profile likelihoods.
_target_: daexp.tasks.identifiability.task.Identifiability
