"""Which variables and fields of a state get a panel."""

from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np

from daexp.display.plots.reading import Run
from daexp.display.plots.style import MOST_PANELS
from daexp.models.layout import Field

Item = TypeVar("Item")
_SHORT_VECTOR = 4


def chosen_fields(run: Run) -> list[Field]:
    """Return the fields that are drawn whole, which they can be if they were stored whole."""
    wide = [f for f in run.layout.fields if f.size > _SHORT_VECTOR and run.holds_whole(f)]
    return [field for field in wide if not run.asked or field.name in run.asked]


def chosen_variables(run: Run) -> list[int]:
    """Return the variables asked for. For a long field, an observed one and an unobserved one."""
    layout = run.layout
    since = run.read("time", run.recent)[0]
    observed = set(run.observations("name", since=since)["name"].tolist())
    fields = {field.name: field for field in layout.fields}
    chosen: list[int] = []
    for name in run.asked or fields:
        if name not in fields:
            chosen.append(layout.index(name, "--variables"))
            continue
        indices = run.stored[run.span(fields[name])].tolist()
        # A few that were picked for storing are all of interest.
        is_picked = len(indices) < fields[name].size and len(indices) <= 2 * MOST_PANELS
        if len(indices) <= _SHORT_VECTOR or is_picked:
            chosen += indices
            continue
        grid = fields[name].grid
        if grid and len(grid.shape) > 1:  # From the middle: an edge may never change.
            offsets = grid.pack(np.indices(grid.shape)).T - np.array(grid.shape) // 2
            offsets = offsets[np.array(indices) - layout.slices[name].start]
            indices = np.take(indices, np.argsort((offsets**2).sum(axis=1), kind="stable")).tolist()
        seen = [i for i in indices if layout.names[i] in observed]
        unseen = [i for i in indices if layout.names[i] not in observed]
        if seen and unseen:
            chosen += [seen[0], unseen[len(unseen) // 2]]
        else:
            chosen += [indices[0], indices[len(indices) // 2]]
    return list(dict.fromkeys(chosen))[: None if run.asked else 2 * MOST_PANELS]


def pages(
    name: str, items: Sequence[Item], most: int = MOST_PANELS
) -> Iterator[tuple[str, Sequence[Item]]]:
    """Share panels out among figures, named `name`, `name_2` and so on."""
    for page, first in enumerate(range(0, len(items), most), 1):
        yield name if page == 1 else f"{name}_{page}", items[first : first + most]
