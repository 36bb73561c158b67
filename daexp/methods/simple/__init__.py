"""Schemes whose weights are fixed beforehand, and the climate that some take them from."""
