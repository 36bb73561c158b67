"""task=lyapunov, and the exponents that it computes."""
