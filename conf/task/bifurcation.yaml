# Equilibria and their stability along a parameter, through folds.
_target_: daexp.tasks.bifurcation.task.Bifurcation
