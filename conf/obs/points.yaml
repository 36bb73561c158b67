# Twin experiment: the variables listed in obs.variables, or the points in obs.positions.
_target_: daexp.observations.networks.points.Points
