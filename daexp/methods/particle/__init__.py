"""Filters that weigh N members xᵢ (N × n) by the density p(y | xᵢ) of p observations."""
