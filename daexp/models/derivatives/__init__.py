"""Tangent-linear and adjoint runs."""
