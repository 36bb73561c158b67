"""The observations of a whole record, arranged so that a path meets them in a few calls."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daexp.methods.annealing.links import as_rows
from daexp.methods.suitability import is_separable
from daexp.numerics.angles import wrapped
from daexp.numerics.arrays import Array
from daexp.observations.batch import Observations
from daexp.observations.error_laws import GaussianErrors
from daexp.observations.operators import Operator, Selection


@dataclass
class Group:
    """The times that share an operator and a law of errors."""

    places: Array
    values: Array
    operator: Operator
    whitening: Array
    """A factor for each value, or with correlated errors a matrix to multiply from the right."""
    periods: Array | None

    def whiten(self, differences: Array, *, transposed: bool = False) -> Array:
        if self.whitening.ndim == 1:
            return differences * self.whitening
        return differences @ (self.whitening.T if transposed else self.whitening)

    def misfits(self, paths: Array) -> Array:
        predicted = self.operator(as_rows(paths[:, self.places]))
        differences = predicted.reshape(len(paths), *self.values.shape) - self.values
        return self.whiten(wrapped(differences, self.periods))


class Measurements:
    """Variables seen directly have a `weight` and a `target` at each time; the rest, `groups`."""

    def __init__(
        self,
        window: Sequence[Observations],
        usable: Sequence[Array],
        places: Array,
        shape: tuple[int, ...],
    ) -> None:
        self.weight, self.target = np.zeros(shape), np.zeros(shape)
        self.count = sum(int(mask.sum()) for mask in usable)
        alike: dict[tuple[object, ...], list[tuple[int, Observations]]] = {}
        for whole, mask, place in zip(window, usable, places, strict=True):
            if not mask.any():
                continue
            batch = whole if mask.all() else whole.subset(mask)
            operator, errors = batch.operator, batch.errors
            if is_separable(batch):
                assert isinstance(operator, Selection)
                self.weight[place, operator.indices] = 1 / errors.std
                self.target[place, operator.indices] = batch.values
            else:
                kind = (id(whole.operator), mask.tobytes(), errors.std.tobytes())
                alike.setdefault(kind, []).append((place, batch))
        self.groups = [_group(members) for members in alike.values()]

    def misfits(self, paths: Array) -> list[Array]:
        """Return predicted minus observed, whitened: of the direct ones, then of each group."""
        return [self.weight * (paths - self.target), *(g.misfits(paths) for g in self.groups)]

    def cost_by_time(self, paths: Array) -> Array:
        cost, *others = (np.einsum("skn,skn->sk", each, each) for each in self.misfits(paths))
        for group, other in zip(self.groups, others, strict=True):
            cost[:, group.places] += other
        return cost / 2


def _group(members: list[tuple[int, Observations]]) -> Group:
    operator, errors = members[0][1].operator, members[0][1].errors
    assert isinstance(errors, GaussianErrors)
    whitening = 1 / errors.std if errors.is_independent else errors.whiten(np.eye(len(errors.std)))
    places = np.array([place for place, _ in members])
    values = np.array([batch.values for _, batch in members])
    return Group(places, values, operator, whitening, members[0][1].periods)
