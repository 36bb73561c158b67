"""The constants that a fit looks for, and the settings of a run in which they are known."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from daexp.config.settings import Settings
from daexp.errors import InputError
from daexp.models.parameter_checks import checked_ends, require_parameter
from daexp.numerics.arrays import Array
from daexp.tasks.setup.known import with_known


@dataclass(frozen=True)
class Parameters:
    """A vector has them in this order, in the user's units.

    One with a `timescale` is not among them: it is part of the state, which the filter follows.
    """

    names: list[str]
    start: Array
    lower: Array
    upper: Array
    ordered: list[tuple[int, int]]
    """Pairs of places, of which the first stays under the second."""

    @classmethod
    def of(cls, settings: Settings) -> "Parameters":
        keys = {name: each for name, each in settings.estimate.items() if not each.timescale}
        if not keys:
            raise InputError(
                "task=fit fits the constants that `estimate` names, and there is none. Name one, "
                "as in estimate.NAME.mean=1, with no timescale."
            )
        names, params, rows, ordered = list(keys), settings.model.params, [], []
        for name, unknown in keys.items():
            require_parameter(name, params, f"estimate.{name}")
            if name in settings.model.structural_params:
                raise InputError(
                    f"estimate.{name} cannot be fitted, since {name} sets the model's shape or "
                    f"schedule. Remove it, and sweep over model.params.{name} instead."
                )
            low, high = checked_ends(unknown.bounds or (None, None), f"estimate.{name}.bounds")
            if other := unknown.below:
                require_parameter(other, params, f"estimate.{name}.below names {other}, which")
                if other in keys:
                    ordered.append((names.index(name), names.index(other)))
                elif other in settings.estimate:
                    raise InputError(
                        f"A fit cannot keep {name} below {other}, which varies in time. Remove "
                        f"estimate.{name}.below."
                    )
                else:
                    high = min(high, params[other])
            guess = unknown.guess(name)
            if not low <= (start := params[name] if guess is None else guess) <= high:
                raise InputError(
                    f"The fit of {name} starts at {start:g}, which is not from {low:g} to "
                    f"{high:g}. Give estimate.{name}.mean another value, or widen the bounds."
                )
            rows.append((start, low, high))
        starts, lower, upper = np.array(rows, float).T
        for first, second in ordered:
            if not starts[first] < starts[second]:
                raise InputError(
                    f"estimate.{names[first]}.below needs a start under that of {names[second]}. "
                    f"Give estimate.{names[first]}.mean a lower value."
                )
        return cls(names, starts, lower, upper, ordered)

    def allows(self, vectors: Array) -> Array:
        """Say for each row whether it keeps to the bounds, and to any `below`."""
        allowed = ((vectors >= self.lower) & (vectors <= self.upper)).all(axis=-1)
        for first, second in self.ordered:
            allowed &= vectors[..., first] <= vectors[..., second]
        return np.asarray(allowed)

    def named(self, vector: Array) -> dict[str, float]:
        return dict(zip(self.names, vector.tolist(), strict=True))


def known_at(
    settings: Settings,
    values: Mapping[str, float],
    method: Mapping[str, Any],
    changes: Mapping[str, Any] | None = None,
) -> Settings:
    """Return an assimilation with these values, by `method`, and with `changes` to dotted keys."""
    plain = {"task": {"name": "assimilate"}, "expect": {}, "model_error": {"name": "none"}}
    keys: dict[str, Any] = {"run.burn_in": settings.run.burn_in or 0}
    keys |= {f"method.{name}": value for name, value in method.items() if name != "name"}
    sections = plain | {"method": {"name": method["name"]}}
    return with_known(settings, values, sections, keys | dict(changes or {}))
