"""Ensemble Kalman methods and the steps they share."""
