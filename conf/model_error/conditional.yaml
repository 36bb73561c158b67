# Errors given the state, trained to vary least among like states.
_target_: daexp.methods.model_error.conditional.Conditional
