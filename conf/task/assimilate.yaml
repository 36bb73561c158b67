# Estimate the state from observations, and score the estimate.
_target_: daexp.tasks.assimilate.Assimilate
