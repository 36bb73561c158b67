"""Particle filters and the steps they share."""
