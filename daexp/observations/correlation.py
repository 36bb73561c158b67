"""`obs.correlation`: how the errors of one time's observations go together."""

from dataclasses import dataclass

import numpy as np

from daexp.errors import InputError
from daexp.keys import key
from daexp.numerics.arrays import Array
from daexp.numerics.geometry import Space
from daexp.observations.operators import Operator

MOST_CORRELATED = 5000


@dataclass(kw_only=True)
class Correlation:
    length: float | None = key("Errors correlate as exp(-distance / length).", None, above=0)
    matrix: list[list[float]] | None = key(
        "The correlation of each pair of observed values.", None, at_least=-1, at_most=1
    )
    share: float = key(
        "The share of the error variance that is correlated.", 1.0, at_least=0, at_most=1
    )

    def __post_init__(self) -> None:
        if (self.length is None) == (self.matrix is None):
            raise InputError(
                "Give either obs.correlation.length or obs.correlation.matrix (and likewise in "
                "truth.obs_correlation)."
            )

    def between(self, operator: Operator, space: Space) -> Array:
        """Return the correlation matrix of the operator's values."""
        count = len(operator.labels)
        if count > MOST_CORRELATED:
            raise InputError(
                f"obs.correlation takes up to {MOST_CORRELATED} values at a time, not {count}. "
                "Thin the observations, or leave their errors independent."
            )
        if self.matrix is not None:
            shared = self._checked_matrix(self.matrix, count)
        elif operator.positions is None:
            raise InputError(
                "obs.correlation.length needs distances, and these observations have no "
                "positions. Give obs.correlation.matrix."
            )
        else:
            sites = operator.positions
            shared = np.exp(-space.distance(sites[:, None], sites) / self.length)
        return self.share * shared + (1 - self.share) * np.eye(count)

    @staticmethod
    def _checked_matrix(rows: list[list[float]], count: int) -> Array:
        if [len(row) for row in rows] == [count] * count:
            matrix = np.array(rows)
            if np.allclose(matrix, matrix.T) and np.allclose(matrix.diagonal(), 1):
                return matrix
        raise InputError(
            f"obs.correlation.matrix must be {count} by {count}, for the {count} observed values, "
            "and symmetric with ones on its diagonal."
        )
