# Twin experiment: the variables listed in obs.variables.
_target_: daexp.observations.networks.points.Points
