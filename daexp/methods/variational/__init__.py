"""Methods that minimise a cost: 3D-Var and 4D-Var."""
