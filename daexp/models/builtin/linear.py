"""Any linear map, given as a matrix."""

from dataclasses import dataclass

import numpy as np

from daexp.errors import InputError
from daexp.keys import key
from daexp.models.base import Model
from daexp.models.layout import Field, Layout
from daexp.models.own.base import check_names
from daexp.numerics.arrays import Array


@dataclass(kw_only=True)
class Linear(Model):
    """x ← matrix · x over one `dt`. A shorter step takes the matching power of the matrix."""

    matrix: float | list[list[float]] = key(
        "The map over one model.dt; the size follows from it. A number multiplies every variable."
    )
    size: int | None = key("How many variables, if model.matrix is a number.", None, at_least=1)
    names: list[str] = key("The variables' names; x0, x1 and so on by default.", [])

    is_linear = True
    may_be_predictable = True
    is_autonomous = True

    def __post_init__(self) -> None:
        rows = self.matrix if isinstance(self.matrix, list) else [[self.matrix]]
        if not rows or any(len(row) != len(rows) for row in rows):
            raise InputError(
                "model.matrix must be square, with as many numbers in each row as there are rows, "
                "such as [[0.9,0.1],[0,0.8]]."
            )
        if isinstance(self.matrix, list) and self.size not in (None, len(rows)):
            raise InputError(
                f"model.size is {self.size}, and model.matrix has {len(rows)} rows. Remove "
                "model.size, or give one number for every variable, such as model.matrix=0.9."
            )
        self._map = np.array(rows)
        self._last_partial = (self.dt, self._map)

    def describe(self) -> Layout:
        is_sized = isinstance(self.matrix, list) or not self.names
        size = self.size or len(self._map if is_sized else self.names)
        if not self.names:
            return Layout(Field("x", (size,)))
        check_names(self.names, "model.names")
        if len(self.names) != size:
            raise InputError(
                f"model.names has {len(self.names)} names for {size} variables. Give one for each."
            )
        return Layout(*map(Field, self.names))

    def typical_state(self, rng: np.random.Generator) -> Array:
        return np.zeros(self.layout.size)

    def step(self, x: Array, t: float, dt: float) -> Array:
        if dt not in (self.dt, self._last_partial[0]):
            self._last_partial = (dt, self._partial_map(dt))
        matrix = self._map if dt == self.dt else self._last_partial[1]
        return matrix[0, 0] * x if len(matrix) == 1 else matrix @ x

    def _partial_map(self, dt: float) -> Array:
        from scipy.linalg import fractional_matrix_power

        # For a singular matrix SciPy may return, without complaint, something that is no power.
        singular = np.linalg.matrix_rank(self._map) < len(self._map)
        power = None if singular else fractional_matrix_power(self._map, dt / self.dt)
        if power is None or not np.abs(power.imag).max() <= 1e-9 * np.abs(power).max():
            raise InputError(
                f"An observation falls {dt:g} into a step of model.dt={self.dt:g}, and "
                "model.matrix has no real power for part of a step (it has a negative or zero "
                "eigenvalue). Observe at whole multiples of model.dt. For dates a calendar month "
                "or year apart, give obs.time_unit=months or years, and model.dt=1."
            )
        return power.real
