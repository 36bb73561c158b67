# Errors given the state, trained by long-window weak-constraint 4D-Var.
_target_: daexp.methods.model_error.weak_constraint.WeakConstraint
