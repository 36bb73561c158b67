# Twin experiment: a random choice of variables, fixed or new at each time.
_target_: daexp.observations.networks.random.Random
redraw: true
