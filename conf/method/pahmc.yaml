# Precision annealing with Hamiltonian sampling of whole paths.
_target_: daexp.methods.annealing.pahmc.PAHMC
starts: 4
