"""The files in which a state goes to an external program and comes back."""

import re
from pathlib import Path
from typing import Literal

import numpy as np

from daexp.numerics.arrays import Array

Format = Literal["text", "npy", "raw", "netcdf"]
SUFFIXES = {"text": ".txt", "npy": ".npy", "raw": ".bin", "netcdf": ".nc"}
# Fortran writes 1.0D+00, and drops the letter from an exponent of three digits.
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])(?:[dD]|(?=[-+]\d{3}$))")


class UnusableOutput(Exception):
    """Its message goes on from "the program"."""


def write_state(path: Path, state: Array, file_format: Format) -> None:
    if file_format == "text":
        path.write_text("".join(f"{value!r}\n" for value in state.tolist()), encoding="ascii")
    elif file_format == "npy":
        np.save(path, state)
    else:
        state.tofile(path)


def read_state(path: Path, size: int, file_format: Format) -> Array:
    if not path.is_file():
        raise UnusableOutput("wrote no output file")
    state = {"text": _read_text, "npy": _read_npy, "raw": _read_raw}[file_format](path)
    if state.size != size:
        raise UnusableOutput(f"wrote {state.size} numbers for the model's {size} variables")
    if not np.isfinite(state).all():
        raise UnusableOutput("wrote NaN or infinity")
    return state


def _read_text(path: Path) -> Array:
    content = path.read_bytes()
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    numbers: list[float] = []
    for index, line in enumerate(content.decode(encoding, "replace").splitlines()):
        for word in line.partition("#")[0].replace(",", " ").replace(";", " ").split():
            try:
                numbers.append(float(word))
            except ValueError:
                numbers.append(_fortran_number(word, index + 1))
    return np.array(numbers)


def _fortran_number(word: str, line: int) -> float:
    try:
        return float(_FORTRAN_EXPONENT.sub("e", word))
    except ValueError:
        raise UnusableOutput(
            f"wrote {word[:40]!r}, which is no number, in line {line} of its output file"
        ) from None


def _read_npy(path: Path) -> Array:
    try:
        stored = np.lib.format.open_memmap(path, mode="r")
        return stored.view(np.ndarray).astype(float, casting="same_kind").ravel()
    except (ValueError, TypeError, EOFError):
        raise UnusableOutput("wrote a file that is no .npy array of real numbers") from None


def _read_raw(path: Path) -> Array:
    if (length := path.stat().st_size) % 8:
        raise UnusableOutput(f"wrote {length} bytes, which is no whole count of 8-byte numbers")
    return np.fromfile(path)
