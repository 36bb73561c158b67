"""What a Fisher matrix says about parameters."""

import math
from collections.abc import Sequence

import numpy as np

from daexp.numerics.arrays import Array

_ROUNDING = 1e-8  # Of the largest singular value: the accuracy of differences.
_NAMED_SHARE = 0.25


class Information:
    """The Fisher matrix of the first `count` coordinates, allowing for the rest being unknown."""

    def __init__(self, sensitivities: Array, count: int) -> None:
        own, others = sensitivities[:, :count], np.linalg.qr(sensitivities[:, count:])[0]
        own = np.vstack([own - others @ (others.T @ own), np.zeros((count, count))])
        self.matrix = own.T @ own
        # Singular values keep the digits that the matrix itself has lost.
        _, roots, directions = np.linalg.svd(own, full_matrices=False)
        largest = directions[np.arange(count), np.abs(directions).argmax(axis=1)]
        self.eigenvalues, self.directions = roots**2, directions * np.sign(largest)[:, None]
        is_null = roots <= _ROUNDING * roots[0]
        self.condition = math.inf if is_null.any() else float((roots[0] / roots[-1]) ** 2)
        errors = np.linalg.norm(directions[~is_null] / roots[~is_null, None], axis=0)
        self.errors = np.where(np.linalg.norm(directions[is_null], axis=0) > 1e-3, np.inf, errors)

    def rank(self, tolerance: float) -> int:
        return int((self.eigenvalues > tolerance * self.eigenvalues[0]).sum())


def in_words(direction: Array, names: Sequence[str]) -> str:
    """Describe a change of the parameters by those that take most part in it."""
    order = np.argsort(-np.abs(direction).round(6), kind="stable")
    shares = direction / direction[order[0]]
    first, *rest = (i for i in order if abs(shares[i]) >= _NAMED_SHARE)
    others = (f"{names[i]} {round(10 * shares[i], 1):+g}%" for i in rest)
    return f"{names[first]} +10% with {', '.join(others)}" if rest else f"{names[first]} alone"
