# The mean and spread of a long free run: a baseline that uses no observation.
_target_: daexp.methods.simple.climatology.Climatology
