# Precision annealing with Metropolis sampling of whole paths; needs no derivatives.
_target_: daexp.methods.annealing.pamc.PAMC
starts: 4
last_precision: 100.0 # Stiffer paths hardly move.
