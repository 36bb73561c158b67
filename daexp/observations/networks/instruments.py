"""From the keys that describe the errors to the laws of an operator's values."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from daexp.errors import InputError
from daexp.models.base import Model
from daexp.models.own.expressions import Expression
from daexp.numerics.arrays import Array, one_each
from daexp.observations import error_laws
from daexp.observations.batch import Observations
from daexp.observations.dependent_errors import DependentErrors, SizeFormula
from daexp.observations.derived import extended_layout
from daexp.observations.error_laws import ErrorLaw
from daexp.observations.operators import Logarithm, Operator

if TYPE_CHECKING:
    from daexp.observations.networks.base import Network

LAWS_WITH_STD = ("gaussian", "lognormal", "student_t")
_COUNTS = (
    error_laws.PoissonCounts,
    error_laws.NegativeBinomialCounts,
    error_laws.BernoulliOutcomes,
)
Sizes = float | str | list[float | str] | dict[str, float | str]
"""A number or an expression: one for all, one each, or one for each name."""


def instruments(
    network: "Network", model: Model, operator: Operator, std: Sizes, std_key: str = "obs.std"
) -> Observations:
    """Return observations that have no values yet, and whose errors are independent."""
    laws = laws_of(network, model, operator)
    sizes = _Sizes(network, model, operator)
    sizes.take(std, std_key, np.isin(laws, LAWS_WITH_STD))
    sizes.take(network.dispersion, "obs.dispersion", laws == "negative_binomial")
    blank, is_lognormal = np.full(len(laws), np.nan), laws == "lognormal"
    periods = periods_of(network, model, operator) if network.period else None
    if periods is not None:
        for place in np.flatnonzero((periods > 0) & ~np.isin(laws, ("gaussian", "student_t")))[:1]:
            raise InputError(
                f"obs.period makes {operator.labels[place].decode()} an angle, which cannot have "
                f"{laws[place]} errors. Use gaussian or student_t for it."
            )
    if is_lognormal.any():
        operator = operator.logarithm if is_lognormal.all() else Logarithm(operator, is_lognormal)
    errors = sizes.errors(_law(laws, sizes.numbers, network.dof))
    originals = blank if is_lognormal.any() else None
    return Observations(0.0, blank, operator, errors, network.reject, originals, periods)


def laws_of(network: "Network", model: Model, operator: Operator) -> Array:
    """Return the name of each value's distribution."""
    given = _without_aliases(network.distribution, network, model)
    entries, which = _by_quantity(given, model, operator, "obs.distribution")
    return np.array([*entries, "gaussian"])[which]


def periods_of(network: "Network", model: Model, operator: Operator) -> Array:
    given = _without_aliases(network.period or None, network, model)
    entries, which = _by_quantity(given, model, operator, "obs.period")
    return np.array([*entries, 0.0])[which]


def with_law(observations: Observations, change: Callable[[ErrorLaw], ErrorLaw]) -> Observations:
    """Change the law of the errors, and keep any expressions for their sizes."""
    errors = observations.errors
    if isinstance(errors, DependentErrors):
        return replace(observations, errors=replace(errors, law=change(errors.law)))
    return replace(observations, errors=change(errors))


def correlated(observations: Observations, correlation: Array) -> Observations:
    return with_law(observations, lambda law: error_laws.CorrelatedErrors(law.size, correlation))


def _law(names: Array, size: Array, dof: float) -> ErrorLaw:
    known: dict[str, ErrorLaw] = {
        "gaussian": error_laws.GaussianErrors(size),
        "student_t": error_laws.StudentErrors(size, dof),
        **{counts.name: counts(size) for counts in _COUNTS},
    }
    known["lognormal"] = known["gaussian"]
    masks = {name: mask for name in known if (mask := names == name).any()}
    laws = list(dict.fromkeys(known[name] for name in masks)) or [known["gaussian"]]
    if len(laws) == 1:
        return laws[0]
    which = np.select(list(masks.values()), [laws.index(known[name]) for name in masks])
    return error_laws.MixedErrors(size, laws, which)


def _without_aliases(given: Any, network: "Network", model: Model) -> Any:
    """A name that the model or `obs.expressions` knows keeps that meaning."""
    if not (isinstance(given, dict) and (aliases := network.aliases())):
        return given
    layout, named = extended_layout(model), dict(given)
    known = {*layout.slices, *network.derived_names(model)}
    for alias in given:
        if alias in aliases and alias not in known and layout.find(alias) is None:
            named[aliases[alias]] = named.pop(alias)  # It wins over a default for the variable.
    return named


def _by_quantity(given: Any, model: Model, operator: Operator, key: str) -> tuple[list[Any], Array]:
    """Return the entries of a key, and the place among them of each value's; −1 for none."""
    count = len(operator.labels)
    if not isinstance(given, dict):
        entries = given if isinstance(given, list) else [] if given is None else [given]
        places = [-1] if given is None else range(len(entries))
        return entries, one_each(places, count, key, "observed variables").astype(int)
    layout, numbered = extended_layout(model), {name: place for place, name in enumerate(given)}
    labels, rows = np.unique(operator.labels, return_inverse=True)
    names = [label.decode() for label in labels]
    others = {name: place for name, place in numbered.items() if name not in names}
    of_variable = np.nan_to_num(layout.by_name(others, key), nan=-1)
    indices = zip(names, map(layout.find, names), strict=True)
    which = [numbered.get(name, -1 if i is None else of_variable[i]) for name, i in indices]
    return list(given.values()), np.array(which, dtype=int)[rows]


class _Sizes:
    """Collects the numbers and expressions of `obs.std` and `obs.dispersion`."""

    def __init__(self, network: "Network", model: Model, operator: Operator) -> None:
        self._network, self._model, self._operator = network, model, operator
        self.numbers = np.full(len(operator.labels), np.nan)
        self._which = np.full(len(operator.labels), -1)
        self._formulas: list[SizeFormula] = []
        self._terms: dict[str, Operator] = {}

    def take(self, given: Sizes | None, key: str, needed: Array) -> None:
        """Give the values in the mask `needed` their entries of a key."""
        given = _without_aliases(given, self._network, self._model)
        entries, which = _by_quantity(given, self._model, self._operator, key)
        labels = self._operator.labels
        for label in labels[needed & (which < 0)][:1]:
            raise InputError(
                f"{key} has no value for {label.decode()}. Give one for it, or for its field."
            )
        for name in given if isinstance(given, dict) else ():
            if ((labels == str(name).encode()) & ~needed).any():
                raise InputError(f"{key}.{name} has no effect with its distribution. Remove it.")
        numbers = np.array([np.nan if isinstance(each, str) else each for each in entries])
        self.numbers[needed] = numbers[which[needed]]
        for place in np.flatnonzero(np.isnan(numbers)):
            if (rows := needed & (which == place)).any():
                self._parse(entries[place], key, np.flatnonzero(rows))

    def errors(self, law: ErrorLaw) -> ErrorLaw | DependentErrors:
        if not self._formulas:
            return law
        return DependentErrors(law, self._formulas, self._which, self._terms)

    def _parse(self, text: str, key: str, rows: Array) -> None:
        model, layout = self._model, extended_layout(self._model)
        labels: Sequence[str] = np.strings.decode(self._operator.labels[rows]).tolist()
        known = {*layout.names, *layout.slices, *self._network.derived_names(model)}
        expression = Expression(text, key, known, dict.fromkeys([*model.params, "t"]))
        if not expression.names:
            self.numbers[rows] = size = expression.evaluate({})
            if not size > 0:
                raise InputError(f"{key} must be above 0, not {text}.")
            return
        fields = {
            name: set(layout.names[layout.slices[name]])
            for name in expression.names & layout.slices.keys()
        }
        for row, label in zip(rows, labels, strict=True):
            own = {name for name in expression.names if label in fields.get(name, ())}
            formula = SizeFormula(expression, frozenset(own | (expression.names & {label})))
            if formula not in self._formulas:
                self._formulas.append(formula)
            self._which[row] = self._formulas.index(formula)
            for name in expression.names - formula.own_names - self._terms.keys():
                if len(fields.get(name, ())) > 1:
                    raise InputError(
                        f"{key} names the whole field {name} for the error of {label}. Name one "
                        f"of its variables, or give each field its own expression in {key}."
                    )
                if name != "t" or name in known:
                    self._terms[name] = self._term(name, key)

    def _term(self, name: str, key: str) -> Operator:
        from daexp.observations.computed import plain_value

        network, model = self._network, self._model
        is_variable = name in model.layout.names
        if name in network.derived_names(model) or (is_variable and not network.operator):
            return network.observe(model, [name], key)
        if not is_variable:
            model.error_params.add(name)
        return plain_value(model, name)
