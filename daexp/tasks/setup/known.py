"""Parts of a fit as runs of their own: with its parameters taken as known, or with one series."""

from collections.abc import Mapping
from typing import Any

from daexp.config.settings import Settings, restore
from daexp.config.true_model import true_class
from daexp.observations.networks.recorded import RecordedNetwork


def true_values(settings: Settings, names: list[str]) -> dict[str, float]:
    """Return the values from which a twin's data come, whatever the fit tries."""
    if isinstance(settings.obs, RecordedNetwork):
        return {}
    truth = settings.truth
    shared = (true_class(truth.model).parameter_names() or ()) if truth.model else names
    values = {name: float(settings.model.params[name]) for name in shared if name in names}
    return values | {name: value for name, value in truth.params.items() if name in names}


def with_known(
    settings: Settings,
    values: Mapping[str, float],
    sections: Mapping[str, Any] | None = None,
    changes: Mapping[str, Any] | None = None,
) -> Settings:
    """Move these values from `estimate` to the model, and leave a twin's truth as it was."""
    tree = settings.tree
    unknown = {name: keys for name, keys in tree["estimate"].items() if name not in values}
    keys: dict[str, Any] = {f"model.params.{name}": value for name, value in values.items()}
    keys |= {f"truth.params.{n}": value for n, value in true_values(settings, [*values]).items()}
    return restore(tree | {"estimate": unknown, **(sections or {})}, keys | dict(changes or {}))


def of_one_series(settings: Settings, label: str) -> Settings:
    """Keep the rows that have this value in the column `obs.by`."""
    tree, obs = settings.tree, settings.tree["obs"]
    keys = obs | {"by": None, "rows": obs["rows"] | {obs["by"]: label}}
    plain = {name: each | {"across": None} for name, each in tree["estimate"].items()}
    return restore(tree | {"obs": keys, "estimate": plain, "expect": {}})
