"""Refusing parameters that a model lacks, or with which its equations make no sense."""

from collections.abc import Collection, Mapping

from daexp.errors import InputError, suggest


def require_positive(params: Mapping[str, float], *names: str) -> None:
    for name in names:
        if params[name] <= 0:
            raise InputError(
                f"The {name} in model.params or truth.params is {params[name]:g}. Use one above 0."
            )


def require_parameter(name: str, known: Collection[str], subject: str) -> None:
    """`subject` starts the error's sentence, and says which key gave the name."""
    if name not in known:
        raise InputError(f"{subject} is no parameter of the model. " + suggest(name, known))
