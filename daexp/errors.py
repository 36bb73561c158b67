"""The failures that a user can cause, each with a message that is fit to print."""

from collections.abc import Iterable
from difflib import get_close_matches

_MOST_LISTED = 20


class InputError(ValueError):
    """Bad settings or a bad file. The message names the cause and the cure."""


class Breakdown(Exception):
    """The model or the method stopped giving usable numbers."""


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
