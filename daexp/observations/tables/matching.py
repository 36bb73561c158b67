"""Which of a model's quantities the names in a file mean."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from daexp.errors import InputError
from daexp.models.base import Model
from daexp.numerics.arrays import Array
from daexp.observations.networks.base import Network
from daexp.observations.networks.instruments import laws_of, periods_of
from daexp.observations.operators import Operator
from daexp.observations.tables.table import Table, listed, without_unit
from daexp.observations.tables.time_names import suggests_series
from daexp.text_files import as_typed

VALUE_NAMES = ("value", "values", "val", "observation", "obs", "observed", "measurement")
STD_NAMES = (
    "std",
    "sd",
    "stdev",
    "stddev",
    "std_dev",
    "sigma",
    "error",
    "err",
    "uncertainty",
    "se",
)


@dataclass
class Entries:
    """A table's values, one after another, whatever its shape."""

    operator: Operator
    """For each distinct thing observed, in the order that a list in `obs.std` follows."""
    things: Array
    """Each value's place in `operator`."""
    rows: Array
    values: Array
    std: Array | None
    """NaN where the file gives none."""
    columns: list[int]
    """The columns that were read."""
    notes: list[str]
    sides: Array | None = None
    """As in `Observations`."""
    reasons: Array | None = None
    """Why the method is not to be given a value; see `Reason`."""


class Matcher:
    def __init__(self, network: Network, model: Model) -> None:
        self.network, self.model = network, model
        self._derived = dict.fromkeys(network.derived_names(model))
        self._derived_any_case = {name.casefold(): name for name in self._derived}

    def by_name(self, name: str) -> str | None:
        """Return the variable or derived quantity of this name, in any letter case."""
        for spelling in (name, as_typed(name), without_unit(name)):
            if spelling in self._derived:
                return spelling
            index = None if self.network.operator else self.model.layout.find(spelling)
            if index is not None:
                return self.model.layout.name_of(index)
            if spelling.casefold() in self._derived_any_case:
                return self._derived_any_case[spelling.casefold()]
        return None

    def knows(self, name: str) -> bool:
        return self.by_name(name) is not None

    def match(self, name: str) -> str | None:
        """Like `by_name`, but an expression of the variables, such as x1+x2, matches too."""
        if found := self.by_name(name):
            return found
        words = re.findall(r"[^\W\d]\w*", name)
        if not re.search(r"[-+*/^(]", name) or not any(map(self.knows, words)):
            return None
        try:
            self.observe([name])
        except InputError:
            return None
        return name

    def in_order(self, count: int) -> Sequence[str] | None:
        """Return what `count` nameless columns observe, if there is no choice."""
        layout = self.model.layout
        names = self.network.own_names(self.model) or (layout.names if layout.size == count else [])
        return names if len(names) == count else None

    def observe(self, names: Sequence[str | int]) -> Operator:
        return self.network.observe(self.model, names, "obs.columns")

    def laws(self, operator: Operator) -> tuple[Array, Array]:
        """Return the name of each value's distribution, and whether it is an angle."""
        of = (self.network, self.model, operator)
        return laws_of(*of), periods_of(*of) > 0

    def nothing_matches(self, table: Table, what: str, names: Sequence[str]) -> InputError:
        layout = self.model.layout
        variables = layout.names if layout.size < 100_000 else layout.slices
        known = [*self._derived, *([] if self.network.operator else variables)]
        likely = next((name for name in reversed(names) if not suggests_series(name)), names[0])
        name = likely if likely.isidentifier() or likely.isdecimal() else "NAME"
        return InputError(
            f"No {what} of {table.path} ({listed(names)}) is named like a variable of the model "
            f"({listed(known)}). Say which is which, as in 'obs.columns={{{name}:{known[0]}}}'."
        )


def pairs_note(names: Sequence[str], operator: Operator) -> str:
    labels = [label.decode() for label in operator.labels]
    pairs = [a if a == b else f"{a} as {b}" for a, b in zip(names, labels, strict=True)]
    return f"Observed: {listed(pairs)}."
