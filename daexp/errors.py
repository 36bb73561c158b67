"""The failures that a user can cause, each with a message that is fit to print."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

_MOST_LISTED = 36
_NOT_FINITE = re.compile(r"\b(nans?|infs?|infinity|finite)\b|math domain", re.IGNORECASE)


class InputError(ValueError):
    """Bad settings or a bad file. The message names the cause and the cure."""


class Breakdown(Exception):
    """The model or the method stopped giving usable numbers."""


def numerical_fault(error: Exception) -> str | None:
    """Say what went wrong, if Python or a library raised `error` over the size of a number."""
    if isinstance(error, InputError | Breakdown):
        return None
    if isinstance(error, ZeroDivisionError):
        return "a division by zero"
    if isinstance(error, ArithmeticError):
        return "a number overflowed"
    if type(error).__name__ == "LinAlgError":  # By name, since `daexp --help` loads no NumPy.
        return str(error).lower()
    # SciPy, NumPy's generators and Python report these as plain ValueErrors.
    if isinstance(error, ValueError) and "value too large" in str(error):
        return "a number overflowed"
    if isinstance(error, ValueError) and _NOT_FINITE.search(str(error)):
        return "its numbers are not finite"
    return None


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """Return the choice that `word` most likely misspells, if any is close."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = get_close_matches(word.lower(), by_lower_case, n=1)
    return by_lower_case[close[0]] if close else None


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return the closing sentences of an error: the nearest choice, then the choices."""
    choices = list(choices)
    if not choices:
        return "There are none to choose from."
    listed = choices if len(choices) <= _MOST_LISTED else [*choices[:6], "...", choices[-1]]
    guess = nearest(word, choices[:10_000])
    return (f"Did you mean {guess}? " if guess else "") + f"Choose from: {', '.join(listed)}."
