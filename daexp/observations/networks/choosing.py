"""`obs.variables` and `obs.count`, which the synthetic networks share."""

import numpy as np

from daexp.errors import InputError
from daexp.models.base import Model
from daexp.observations.derived import names_derived
from daexp.observations.networks.base import Network
from daexp.observations.operators import Operator

Variables = list[int | str] | int | str | None
_KEY = "obs.variables"


def choose(network: Network, model: Model, variables: Variables, stride: int = 1) -> Operator:
    """Return the operator for `variables`: by default the user's own quantities, or else all."""
    layout, derived = model.layout, network.derived_names(model)
    names: list[int | str]
    if variables is None:
        names = [*(network.own_names(model) or (field.name for field in layout.fields))]
    else:
        names = variables if isinstance(variables, list) else [variables]
    if not names:
        raise InputError(f"{_KEY} is empty. List names or indices, or use method=free.")
    for name in network.expressions:
        if name not in names:
            raise InputError(f"obs.expressions.{name} is not among {_KEY}. List it, or remove it.")
    if names_derived(model, names):
        operator = network.select_derived(model, names, _KEY, stride)
    elif network.operator or any(name in derived for name in names):
        operator = network.observe(model, names[::stride], _KEY)
    else:
        operator = network.select(layout, layout.select(names, _KEY, stride))
    if variables is not None:
        labels, counts = np.unique(operator.labels, return_counts=True)
        if counts.max() > 1:
            raise InputError(
                f"{_KEY} holds {labels[counts.argmax()].decode()} twice. List it once."
            )
    return operator


def check_count(count: int | None, candidates: Operator) -> None:
    if count is not None and count > (total := len(candidates.labels)):
        raise InputError(
            f"obs.count={count} is more than the {total} variables to choose from. "
            f"Use at most {total}."
        )
