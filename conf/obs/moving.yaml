# Twin experiment: observers that travel through the grid.
_target_: daexp.observations.networks.moving.Moving
