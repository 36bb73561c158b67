"""Dynamical models and their integrators."""
