"""Ensembles in the files of a model: finding, reading and rewriting them."""
