"""Ways to spread innovations over the state. Each is linear, and forms no n × p matrix."""

from collections.abc import Callable, Sequence

import numpy as np

from daexp.methods.suitability import Unsuited
from daexp.models.layout import Layout
from daexp.numerics.arrays import Array
from daexp.numerics.geometry import Layered
from daexp.numerics.tapers import Taper
from daexp.observations.operators import Operator, Selection, Weighted

Spreading = Callable[[Array], Array]
"""From one innovation a value to one increment a variable."""
_POWER_ITERATIONS = 20


def stencil(operator: Operator) -> tuple[Array, Array]:
    """Return the variables that enter each value and their weights, both values × terms."""
    if isinstance(operator, Weighted):
        return operator.indices, operator.weights
    assert isinstance(operator, Selection)
    return operator.indices[:, None], np.ones((len(operator.indices), 1))


def main_variables(operator: Operator) -> Array:
    """Return the variable that weighs most in each value."""
    if isinstance(operator, Selection):
        return operator.indices
    indices, weights = stencil(operator)
    return indices[np.arange(len(indices)), weights.argmax(axis=1)]


def onto_observed(layout: Layout, operator: Operator) -> Spreading:
    """Make the least change that fits each value, and average where values overlap."""
    indices, weights = stencil(operator)
    shares = weights / (weights * weights).sum(axis=1, keepdims=True)
    flat = indices.ravel()
    shares /= np.maximum(np.bincount(flat, shares.ravel(), layout.size), 1)[indices]
    return lambda innovation: np.bincount(flat, (shares * innovation[:, None]).ravel(), layout.size)


def onto_low_modes(layout: Layout, operator: Operator, wavenumber: float) -> Spreading:
    """Keep the Fourier modes of up to `wavenumber` waves across the grid, a field at a time.

    On an even network that resolves them, this is the error's projection on those modes. On any
    other, it is scaled so that no pattern is corrected by more than its size.
    """
    place, variables, filters = onto_observed(layout, operator), main_variables(operator), []
    for field in layout.fields:
        span = layout.slices[field.name]
        observed = variables[(span.start <= variables) & (variables < span.stop)]
        if not len(observed):
            continue
        waves = np.meshgrid(*(np.fft.fftfreq(n, 1 / n) for n in field.shape), indexing="ij")
        kept = np.square(waves).sum(axis=0) <= wavenumber**2 + 1e-9
        pattern, response = np.zeros(layout.size), 1.0
        pattern[observed[0]] = 1
        for _ in range(_POWER_ITERATIONS):
            pattern[span] = _filtered(place(operator(pattern))[span], kept)
            response = float(np.linalg.norm(pattern))
            pattern /= response
        filters.append((span, kept / response))

    def spread(innovation: Array) -> Array:
        increment = place(innovation)
        for span, factors in filters:
            increment[span] = _filtered(increment[span], factors)
        return increment

    return spread


def _filtered(values: Array, factors: Array) -> Array:
    return np.fft.ifftn(np.fft.fftn(values.reshape(factors.shape)) * factors).real.ravel()


def require_one_level(layout: Layout) -> None:
    if isinstance(layout.space, Layered):
        raise Unsuited(
            "spreads a value by horizontal distance alone, and would move every level alike. Use "
            "method=letkf with method.localization.vertical_radius."
        )


def by_distance(
    layout: Layout, operator: Operator, radii: Sequence[float | None], background_weight: float
) -> Spreading:
    """Make a pass of Cressman's weighted averages for each radius, on what the last one left.

    A value corrects only its own field. A radius of None is the mean distance between values.
    """
    passes = [_cressman_tables(layout, operator, radius, background_weight) for radius in radii]

    def spread(innovation: Array) -> Array:
        increment = np.zeros(layout.size)
        for tables in passes:
            left = innovation - operator(increment)
            for span, near, weights in tables:
                increment[span] += np.einsum("nk,nk->n", weights, left[near])
        return increment

    return spread


def _cressman_tables(
    layout: Layout, operator: Operator, radius: float | None, background_weight: float
) -> list[tuple[slice, Array, Array]]:
    """Return each observed field's variables, the values near each, and their weights."""
    assert layout.positions is not None and operator.positions is not None
    variables, tables = main_variables(operator), []
    for field in layout.fields:
        span = layout.slices[field.name]
        rows = np.flatnonzero((span.start <= variables) & (variables < span.stop))
        if not len(rows) or field.grid is None:
            continue
        taper = Taper(layout.space, radius or field.grid.separation(len(rows)), _cressman)
        near, weights = taper.around(layout.positions[span], operator.positions[rows])
        total = weights.sum(axis=1, keepdims=True) + background_weight
        tables.append((span, rows[near], weights / np.where(total > 0, total, 1)))
    return tables


def _cressman(distance: Array) -> Array:
    squared = distance**2
    # A value at the radius itself stays out, whichever way its distance was rounded.
    return np.where(squared < 1 - 1e-9, (1 - squared) / (1 + squared), 0)
