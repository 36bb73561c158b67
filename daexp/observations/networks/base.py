"""What every choice of `obs` provides: what observed names mean, and the law of their errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from daexp.errors import InputError, suggest
from daexp.keys import key
from daexp.models.base import Model
from daexp.models.layout import Layout
from daexp.numerics.arrays import Array
from daexp.observations import spatial
from daexp.observations.correlation import Correlation
from daexp.observations.derived import OfDerived, extended_layout, names_derived, select_extended
from daexp.observations.events import GivenDoses
from daexp.observations.networks.instruments import LAWS_WITH_STD, Sizes
from daexp.observations.operators import Operator, Selection

Distribution = Literal[
    "gaussian", "lognormal", "student_t", "poisson", "negative_binomial", "bernoulli"
]


@dataclass(kw_only=True)
class Network:
    std: Sizes = key(
        "Error standard deviation, or an expression; one, or one an observed variable or field.",
        1.0,
        above=0,
        only_if=("distribution", *LAWS_WITH_STD),
    )
    distribution: Distribution | dict[str, Distribution] = key(
        "The law of the errors, or {quantity: law} for those that are not gaussian.", "gaussian"
    )
    dispersion: Sizes | None = key(
        "k in the negative binomial's variance m + m²/k; given like obs.std.",
        None,
        above=0,
        only_if=("distribution", "negative_binomial"),
    )
    period: dict[str, float] = key("{quantity: period} for those that are angles.", {}, above=0)
    dof: float = key(
        "Degrees of freedom of Student's t.", 4.0, above=2, only_if=("distribution", "student_t")
    )
    correlation: Correlation | None = key(
        "How errors at one time go together; not at all by default.",
        None,
        only_if=("distribution", "gaussian", "lognormal"),
    )
    reject: float | None = key(
        "Reject values that miss the forecast by this many expected std.", None, above=0
    )
    average: float | None = key(
        "Observe the mean of the points within this distance.", None, above=0
    )
    expressions: dict[str, str] = key("{name: expression of the variables} to observe.", {})
    operator: Path | None = key("A Python file that defines observe(x).", None)
    time_mean: list[str] = key("Quantities whose values are means since their previous row.", [])
    doses: GivenDoses = key("{variable: a column, or [[time, amount], ...]} to add to it.", {})

    def __post_init__(self) -> None:
        kinds = [name for name in ("average", "expressions", "operator") if getattr(self, name)]
        if len(kinds) > 1:
            raise InputError(f"obs.{kinds[0]} and obs.{kinds[1]} do not combine. Give one of them.")
        if "negative_binomial" in self.laws and self.dispersion is None:
            raise InputError(
                "obs.distribution=negative_binomial needs obs.dispersion, the k in its variance "
                "m + m²/k. Give a number, or the name of a parameter."
            )
        if self.correlation and (others := self.laws - {"gaussian", "lognormal"}):
            raise InputError(
                f"obs.correlation does not combine with {min(others)} errors. Remove it."
            )
        self._own_operator: Operator | None = None

    @property
    def laws(self) -> set[str]:
        """The distributions that values may have."""
        given = self.distribution
        return {"gaussian", *given.values()} if isinstance(given, dict) else {given}

    @property
    def has_std(self) -> bool:
        return not self.laws.isdisjoint(LAWS_WITH_STD)

    def aliases(self) -> dict[str, str]:
        """Return other names for what is observed, which the keys of the errors may use."""
        return {}

    def own_names(self, model: Model) -> list[str]:
        """Return the names of the quantities that the user has defined, if any."""
        return self.derived_names(model) if self.operator else list(self.expressions)

    def derived_names(self, model: Model) -> list[str]:
        """Return the names of what can be observed besides the model's variables."""
        if self.operator:
            return [label.decode() for label in self._from_python(model).labels]
        of_fields = [name for each in model.derived_fields() for name in each.names()]
        return [*{**model.observables, **self.expressions}, *of_fields]

    def observe(self, model: Model, names: Sequence[str | int], key: str) -> Operator:
        """Return the operator for variables, indices, derived names or expressions, in order."""
        if self.operator:
            known = self.derived_names(model)
            return self._from_python(model).subset(np.array([_place(n, known, key) for n in names]))
        if names_derived(model, names):
            return self.select_derived(model, names, key)
        named, layout = {**model.observables, **self.expressions}, model.layout
        is_derived = [n in named or (isinstance(n, str) and not n.isidentifier()) for n in names]
        if not any(is_derived):
            return self.select(layout, np.array([layout.index(name, key) for name in names]))
        if self.average:
            raise InputError("obs.average works on variables, not on expressions. Remove it.")
        from daexp.observations.computed import expression_operator

        labels = [
            str(name) if derived else layout.name_of(layout.index(name, key))
            for name, derived in zip(names, is_derived, strict=True)
        ]
        return expression_operator(
            model, [(label, named.get(label, label)) for label in labels], key
        )

    def select(self, layout: Layout, indices: Array) -> Operator:
        """Return the operator for variables by index."""
        chosen = Selection(layout, indices)
        return spatial.averaged(layout, chosen, self.average) if self.average else chosen

    def select_derived(
        self, model: Model, names: Sequence[str | int], key: str, stride: int = 1
    ) -> Operator:
        """Return the operator for names of which some are the model's derived fields."""
        if self.expressions or self.operator:
            raise InputError(
                f"{key} names a field that the model derives, which does not combine with "
                "obs.expressions or obs.operator. Give obs.variables=null, or remove those."
            )
        inner = self.select(extended_layout(model), select_extended(model, names, key, stride))
        return OfDerived(model, inner, model.params)

    def observe_at(
        self, model: Model, fields: Sequence[str | None], which: Array, positions: Array, key: str
    ) -> Operator:
        """Return the operator whose value i is the field `fields[which[i]]` at `positions[i]`.

        None is the first field. A position is x, or x and y.
        """
        if self.expressions or self.operator:
            raise InputError(f"{key} observes a field: remove obs.expressions or obs.operator.")
        is_derived = names_derived(model, fields)
        layout, parts = extended_layout(model) if is_derived else model.layout, []
        for place, name in enumerate(fields):
            field, rows = spatial.gridded_field(layout, name, key), np.flatnonzero(which == place)
            assert layout.positions is not None
            if positions.shape[1] != (axes := layout.positions.shape[1]):
                raise InputError(
                    f"{key} gives {positions.shape[1]} coordinates for a position, and the model's "
                    f"grid has {axes}. Give x on a line, and x and y on a map."
                )
            sites = positions[rows, ::-1]
            parts.append((rows, spatial.at_sites(layout, field, sites, self.average, key)))
        joined = spatial.interleave(parts)
        return OfDerived(model, joined, model.params) if is_derived else joined

    def _from_python(self, model: Model) -> Operator:
        from daexp.observations.computed import python_operator

        assert self.operator is not None
        if self._own_operator is None:
            self._own_operator = python_operator(model, self.operator)
        return self._own_operator


def _place(name: str | int, known: list[str], key: str) -> int:
    if name in known or (isinstance(name, int) and 0 <= name < len(known)):
        return name if isinstance(name, int) else known.index(name)
    raise InputError(
        f"{key} names {name}, which obs.operator does not give. " + suggest(str(name), known)
    )
