"""Trying a model before a long run."""
