"""Assimilation methods. None of them sees the truth."""
