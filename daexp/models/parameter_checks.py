"""Refusing parameters with which a model's equations make no sense."""

from collections.abc import Mapping

from daexp.errors import InputError


def require_positive(params: Mapping[str, float], *names: str) -> None:
    for name in names:
        if params[name] <= 0:
            raise InputError(
                f"The {name} in model.params or truth.params is {params[name]:g}. Use one above 0."
            )
