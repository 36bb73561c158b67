"""task=bifurcation, the equilibria that it finds, and the continuation that follows them."""
