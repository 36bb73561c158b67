"""Noise given the state and the parameters: a step adds η S, for standard normal numbers η.

A root S is a matrix, numbers × variables, whose Sᵀ S is the covariance; or the vector of stds, if
the variables' noises are independent. States lie as `Model.step` takes them, variables first.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from daexp.errors import InputError
from daexp.models.layout import Layout
from daexp.models.own.expressions import Expression
from daexp.models.parameters import Params
from daexp.numerics.arrays import Array
from daexp.numerics.draws import Draws, normal_members

NoiseLevels = float | str | list[float | str] | dict[str, float | str]
"""A number or an expression: one for all variables, one each, or by name."""
StepStd = Callable[[Array, float, float, Params], Array]
"""From x, t, dt and the parameters to stds: one a variable, or the shape of x."""

_ROUNDING = 1e-6  # In correlations; a singular matrix may be typed with six digits.


class Noise(ABC):
    sources: Array
    """The variable that each of a step's normal numbers chiefly moves."""
    names: frozenset[str] = frozenset()
    """What the user's expressions name: parameters, variables and `t`."""
    is_constant = False
    """Whether the root depends on the step's length alone."""

    @abstractmethod
    def increments(self, normal: Array, x: Array, t: float, dt: float, params: Params) -> Array:
        """Return what a step from `x` adds, for `normal` numbers with the members first."""

    def root(self, x: Array, t: float, dt: float, params: Params) -> Array:
        """Return the root for a step from one state."""
        copies = np.repeat(x[:, None], len(self.sources), axis=1)
        return self.increments(np.eye(len(self.sources)), copies, t, dt, params).T

    def draw(self, x: Array, t: float, dt: float, params: Params, draws: Draws) -> Array:
        normal = normal_members(x.size // len(x), len(self.sources), draws)
        return self.increments(normal.reshape(*x.shape[1:], -1), x, t, dt, params)


class Independent(Noise):
    def __init__(
        self, size: int, std: StepStd, names: Collection[str] = (), *, is_constant: bool = False
    ) -> None:
        self.sources, self.std = np.arange(size), std
        self.names, self.is_constant = frozenset(names), is_constant

    def increments(self, normal: Array, x: Array, t: float, dt: float, params: Params) -> Array:
        return np.asarray(normal * self.std(x, t, dt, params).T).T

    def root(self, x: Array, t: float, dt: float, params: Params) -> Array:
        return np.abs(self.std(x, t, dt, params))


class Correlated(Noise):
    is_constant = True

    def __init__(self, root_in_unit_time: Array) -> None:
        self.sources, self._root = np.arange(len(root_in_unit_time)), root_in_unit_time

    def increments(self, normal: Array, x: Array, t: float, dt: float, params: Params) -> Array:
        return np.asarray(normal @ self.root(x, t, dt, params)).T

    def root(self, x: Array, t: float, dt: float, params: Params) -> Array:
        return self._root * math.sqrt(dt)


class _Sum(Noise):
    def __init__(self, first: Noise, second: Noise) -> None:
        self._first, self._second = first, second
        self.sources = np.append(first.sources, second.sources)
        self.names = first.names | second.names

    def increments(self, normal: Array, x: Array, t: float, dt: float, params: Params) -> Array:
        head, tail = np.split(normal, [len(self._first.sources)], axis=-1)
        at = x, t, dt, params
        return np.asarray(self._first.increments(head, *at) + self._second.increments(tail, *at))


def together(first: Noise | None, second: Noise | None) -> Noise | None:
    """Return the sum of two noises that have nothing to do with each other."""
    if first is None or second is None:
        return first or second
    if not (isinstance(first, Independent) and isinstance(second, Independent)):
        return _Sum(first, second)

    def std(*at: Any) -> Array:
        return np.asarray(np.hypot(first.std(*at).T, second.std(*at).T)).T

    return Independent(len(first.sources), std, first.names | second.names)


def noise_of_stds(
    levels: NoiseLevels, key: str, layout: Layout, params: Collection[str]
) -> Noise | None:
    """Read stds per square root of unit time. A variable that a map leaves out has none."""
    parts = levels if isinstance(levels, dict | list) else [levels]
    entries = list(parts.values() if isinstance(parts, dict) else parts)
    # Spreading the entries' own numbers, from 1, tells which entry each variable takes.
    if isinstance(parts, dict):
        taken = layout.by_name({name: 1.0 + n for n, name in enumerate(parts)}, key)
    else:
        taken = layout.per_variable([1.0 + n for n in range(len(parts))], key)
    taken = np.nan_to_num(taken).astype(np.intp)
    fixed = np.array([0.0, *(0.0 if isinstance(entry, str) else entry for entry in entries)])[taken]
    keys = [f"{key}.{name}" for name in parts] if isinstance(parts, dict) else [key] * len(parts)
    formulas = [
        _Formula(entry, keys[n], np.flatnonzero(taken == 1 + n), layout, params)
        for n, entry in enumerate(entries)
        if isinstance(entry, str)
    ]
    if not formulas:
        constant = Independent(
            layout.size, lambda x, t, dt, params: fixed * math.sqrt(dt), is_constant=True
        )
        return constant if fixed.any() else None

    def std(x: Array, t: float, dt: float, params: Params) -> Array:
        stds = np.broadcast_to(fixed, x.T.shape).T.copy()
        for formula in formulas:
            stds[formula.rows] = formula(x, t, params)
        return stds * math.sqrt(dt)

    return Independent(layout.size, std, {name for each in formulas for name in each.names})


class _Formula:
    """The std of some variables. A field's name stands for its value at each one's own point."""

    def __init__(
        self, text: str, key: str, rows: Array, layout: Layout, params: Collection[str]
    ) -> None:
        self._text, self._key, self.rows = text, key, rows
        variables = dict.fromkeys([*layout.slices, *layout.names])
        self._expression = Expression(text, key, variables, dict.fromkeys([*params, "t"]))
        self.names = self._expression.names
        self._places: dict[str, Array | int] = {}
        for name in self.names & variables.keys():
            field = next((f for f in layout.fields if f.name == name and f.shape), None)
            if field is None:
                self._places[name] = layout.index(name, key)
                continue
            starts = np.array([span.start for span in layout.slices.values()])
            owners = np.searchsorted(starts, rows, side="right") - 1
            if any(layout.fields[owner].shape != field.shape for owner in np.unique(owners)):
                raise InputError(
                    f"{key} uses the field {name} for variables that lie on other points. Name "
                    f"one of its values, such as {name}0."
                )
            self._places[name] = layout.slices[name].start + rows - starts[owners]

    def __call__(self, x: Array, t: float, params: Params) -> Any:
        states = {name: x[place] for name, place in self._places.items()}
        with np.errstate(all="ignore"):
            std = self._expression.evaluate({**params, "t": t, **states})
            # A member that has blown up is no fault of the expression.
            if np.isnan(std).any() and (np.isnan(std) & (np.abs(x) < 1e100).all(axis=0)).any():
                raise InputError(
                    f"{self._key}: {self._text!r} is no number at time {t:g}. Keep what it names "
                    "in range, with bounds or as in sqrt(max(x,0))."
                )
        return std


def noise_of_covariance(matrix: list[list[float]], key: str, layout: Layout) -> Noise | None:
    """Read a covariance per unit time, which may be singular."""
    std, mixing = stds_and_mixing(matrix, key, layout)
    if np.count_nonzero(matrix) == np.count_nonzero(std):
        return noise_of_stds(std.tolist(), key, layout, ())
    return Correlated(mixing * std)


def stds_and_mixing(matrix: list[list[float]], key: str, layout: Layout) -> tuple[Array, Array]:
    """Check a covariance. Return its stds, and the symmetric root of its correlation."""
    size = layout.size
    if len(matrix) != size or any(len(row) != size for row in matrix):
        raise InputError(f"{key} needs {size} rows of {size} numbers, one for each variable.")
    covariance = np.array(matrix)
    # Through the correlation, so that variables in small units are not rounded away.
    std = np.sqrt(np.abs(covariance.diagonal()))
    unit = np.where(std > 0, std, 1e-50)
    correlation = covariance / unit / unit[:, None]
    if np.abs(correlation - correlation.T).max() > _ROUNDING:
        raise InputError(f"{key} is not symmetric. Give each pair of variables one covariance.")
    values, vectors = np.linalg.eigh(correlation)
    if values[0] < -_ROUNDING * size:
        raise InputError(
            f"{key} is no covariance, since some sum of the variables would have a negative "
            "variance. Check that the diagonal holds variances, and no correlation is above 1."
        )
    values[values < 1e-14 * size] = 0
    return std, (vectors * np.sqrt(values)) @ vectors.T


def as_matrix(root: Array) -> Array:
    return np.diag(root) if root.ndim == 1 else root


def coloured(normal: Array, root: Array) -> Array:
    """Return η S, for numbers η on the last axis. With `root.T` it is the adjoint."""
    return np.asarray(normal * root if root.ndim == 1 else normal @ root)
