# Variational annealing: fit a whole path and its parameters, from many starts.
_target_: daexp.methods.annealing.va.VA
starts: 4
