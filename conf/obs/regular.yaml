# Twin experiment: every k-th variable, at even intervals.
_target_: daexp.observations.networks.regular.Regular
stride: 1
