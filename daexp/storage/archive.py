"""The form of the files in a checkpoint folder: a JSON header and plain arrays, never pickles."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

import numpy as np

from daexp.errors import InputError
from daexp.numerics.arrays import Array
from daexp.storage.atomic import replacing

FORMAT_VERSION = 1
"""Of result.h5 and sweep.json."""
CHECKPOINT_VERSION = 2
"""Checkpoints hold the inside of a run, which changes more often: see `migrations`."""


def check_version(version: int, path: Path, newest: int = FORMAT_VERSION) -> None:
    if version > newest:
        raise InputError(
            f"{path} has format version {version}, and this daexp reads up to {newest}. "
            "Upgrade daexp."
        )


def write_archive(path: Path, header: Mapping[str, Any], arrays: Mapping[str, Array]) -> None:
    text = json.dumps({"format_version": CHECKPOINT_VERSION, **header})
    entries: dict[str, Any] = {"header": np.frombuffer(text.encode(), np.uint8), **arrays}
    with replacing(path) as file:
        np.savez(file, **entries)


def damaged(path: Path) -> InputError:
    return InputError(
        f"{path} is damaged or missing. Restore it from a copy, or remove the folder "
        f"{path.parent} and resume to run from the start."
    )


def verify_archive(path: Path) -> None:
    """Read the whole file against its checksums."""
    try:
        with ZipFile(path) as archive:
            is_whole = archive.testzip() is None
    except PermissionError:
        raise
    except Exception:  # zipfile fails in many ways on a damaged file.
        is_whole = False
    if not is_whole:
        raise damaged(path)


@contextmanager
def open_archive(path: Path) -> Iterator[tuple[dict[str, Any], Mapping[str, Array]]]:
    """Yield the header, and the arrays, which are read as they are asked for."""
    try:
        arrays = np.load(path, allow_pickle=False)
        header = json.loads(arrays["header"].tobytes())
    except (BadZipFile, EOFError, FileNotFoundError, KeyError, ValueError):
        raise damaged(path) from None
    with arrays:
        check_version(header["format_version"], path, CHECKPOINT_VERSION)
        try:
            yield header, arrays
        except BadZipFile:
            raise damaged(path) from None
