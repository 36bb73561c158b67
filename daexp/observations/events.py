"""`obs.doses` and `obs.time_mean`, as twins and files share them."""

from collections.abc import Mapping, Sequence

import numpy as np

from daexp.errors import InputError, suggest
from daexp.models.layout import Layout
from daexp.models.marks import Marks
from daexp.models.schedule import Doses
from daexp.models.time_means import TimeMeans
from daexp.numerics.arrays import Array
from daexp.observations.operators import Operator, Selection, Weighted

GivenDoses = dict[str, str | int | list[list[float]] | None]
"""For each variable a column, or pairs of a time and an amount; null takes back a preset's."""


def doses_of(given: Mapping[str, object], layout: Layout) -> Doses | None:
    """Gather each variable's pairs of a time and an amount."""
    rows = [np.empty((0, 3))]
    for name, pairs in given.items():
        if pairs is None:
            continue
        if not isinstance(pairs, list | np.ndarray) or any(len(pair) != 2 for pair in pairs):
            raise InputError(
                f"obs.doses.{name} takes pairs of a time and an amount, as in "
                f"'obs.doses={{{name}:[[0,100],[12,100]]}}', or with obs=file a column."
            )
        index = layout.index(name, "obs.doses")
        rows.append(np.insert(np.reshape(pairs, (-1, 2)), 1, index, axis=1))
    table = np.concatenate(rows)
    table = table[table[:, 2] != 0]
    times, variables, amounts = table[np.lexsort(table.T[::-1])].T
    return Doses(times, variables.astype(np.intp), amounts) if len(times) else None


def named_rows(names: Sequence[str], operator: Operator, layout: Layout, key: str) -> Array:
    """Return the places of the values that `key` names, by themselves or by their field."""
    chosen = np.zeros(len(operator.labels), bool)
    for name in names:
        labels = layout.labels[layout.slices.get(name, slice(0))]
        found = np.isin(operator.labels, np.append(labels, name.encode()))
        if not found.any():
            observed = dict.fromkeys(label.decode() for label in operator.labels[:1000])
            raise InputError(
                f"{key} names {name}, which is not observed. " + suggest(name, observed)
            )
        chosen |= found
    return np.flatnonzero(chosen)


def time_means(operator: Operator, marks: Sequence[Marks], start: float) -> TimeMeans:
    """Return the running means of an operator's values, each with its own marks."""
    rows: dict[bytes, list[int]] = {}
    for row, each in enumerate(marks):
        rows.setdefault(each.times.tobytes(), []).append(row)
    terms = None
    if isinstance(operator, Weighted):
        terms = operator.indices, operator.weights
    elif isinstance(operator, Selection):
        terms = operator.indices[:, None], np.ones((len(marks), 1))
    return TimeMeans(
        observe=lambda states, params: operator.with_params(params)(states),
        places={site: place for place, site in enumerate(sites_of(operator))},
        positions=operator.positions,
        groups=[(np.array(alike), marks[alike[0]]) for alike in rows.values()],
        start=start,
        terms=terms,
    )


def sites_of(operator: Operator) -> list[bytes]:
    """Return what tells each value from the others: its name, and off the grid its position."""
    if not operator.is_off_grid or operator.positions is None:
        return list(operator.labels.tolist())
    pairs = zip(operator.labels.tolist(), operator.positions.astype(float), strict=True)
    return [label + position.tobytes() for label, position in pairs]
