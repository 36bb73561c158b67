"""Precision annealing: one action, minimised or sampled as the model is trusted ever more."""
