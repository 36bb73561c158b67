"""Numbers, paths and users' words, made fit to print."""

import math
from pathlib import Path

from rich.console import Console


def console(*, stderr: bool = False) -> Console:
    """Return a console on which square brackets and colons in users' text stay text."""
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def number(value: float | None, digits: int = 4) -> str:
    return "–" if value is None else f"{value:.{digits}g}"


def with_error(value: float | None, error: float | None) -> str:
    """Write a figure with its standard error, both to the digits that the error leaves."""
    if value is None or not error:
        return number(value)
    decimals = 1 - math.floor(math.log10(float(f"{error:.2g}")))
    if not 0 <= decimals <= 7:
        return f"{number(value)} ± {number(error, 2)}"
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"


def short_path(path: Path) -> str:
    """Write a path from the working folder, if it lies below that."""
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
