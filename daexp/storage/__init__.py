"""A run's folder: results, metrics and checkpoints."""
