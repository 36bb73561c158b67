"""Numbers, paths and users' words, made fit to print."""

import math
from pathlib import Path

from rich.console import Console

_MOST_DIGITS = 15  # More would show the rounding of binary fractions.


def console(*, stderr: bool = False) -> Console:
    """Return a console on which square brackets and colons in users' text stay text."""
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def number(value: float | None, digits: int = 4) -> str:
    return "–" if value is None else f"{value:.{digits}g}"


def precise(value: float | None, std: float | None, digits: int = 4) -> str:
    """Write a value to `digits`, or to as many more as reach the second digit of its `std`."""
    if not value or not std or not math.isfinite(value * std):
        return number(value, digits)
    whole = _exponent(value) + 1
    needed = whole - _exponent(std) + 1
    return number(value, min(max(needed, whole), _MOST_DIGITS) if needed > digits else digits)


def beside_range(value: float | None, low: float | None, high: float | None) -> str:
    """Write a value with the digits that show on which side of each end it lies."""
    gaps = [abs(value - end) for end in (low, high) if end is not None and value is not None]
    return precise(value, min(gaps, default=None), 7)


def with_error(value: float | None, error: float | None) -> str:
    """Write a figure with its standard error, both to the digits that the error leaves."""
    if value is None or not error:
        return number(value)
    if not 1e-6 <= error < 1e7 or not abs(value) < 1e15:
        return f"{precise(value, error)} ± {number(error, 2)}"
    decimals = max(1 - _exponent(float(f"{error:.2g}")), 0)
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def short_path(path: Path) -> str:
    """Write a path from the working folder, if it lies below that."""
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
