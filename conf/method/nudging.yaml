# Nudging: pull the observed variables towards the observations; any size.
_target_: daexp.methods.simple.nudging.Nudging
