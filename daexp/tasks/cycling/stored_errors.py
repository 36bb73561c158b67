"""A trained error model in a result: /model_error, and the setup that it holds for."""

from collections.abc import Mapping
from typing import Any

from daexp.errors import InputError
from daexp.methods.model_error.laws import ErrorSample
from daexp.storage.journal import Journal
from daexp.storage.result import Result, arrays_of
from daexp.tasks.cycling.record import AssimilationRecord

_COLUMNS = ("at", "state", "error")


def store_sample(journal: Journal, sample: ErrorSample) -> None:
    for name in _COLUMNS:
        values = getattr(sample, name)
        journal.put(f"model_error/{name}", values, *("interval", "variable")[: values.ndim])


def sample_in(journal: Journal) -> ErrorSample | None:
    arrays = journal.read("model_error/")
    return ErrorSample(*(arrays[name] for name in _COLUMNS)) if arrays else None


def reuse_sample(
    result: Result, where: str, setup: Mapping[str, Any], key: str = "model_error.path"
) -> ErrorSample:
    """Return another run's sample, if it was trained for this `setup`."""
    training = arrays_of(result).record.own(AssimilationRecord).model_error
    if not training or "model_error/error" not in result:
        raise InputError(
            f"{where} holds no trained error model. Give a run of "
            f"model_error={setup['model_error']}, or remove {key} to train one."
        )
    for name, value in setup.items():
        if (trained := training.setup.get(name)) != value:
            raise InputError(
                f"{where} was trained with {name}={trained}, and this run has {value}. "
                f"Make them agree, or remove {key} to train anew."
            )
    return ErrorSample(*(result[f"model_error/{name}"] for name in _COLUMNS))
