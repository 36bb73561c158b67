"""Reactions by mass action: each runs at its constant times the product of what it consumes."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from daexp.errors import InputError
from daexp.models.parameters import Params
from daexp.numerics.arrays import Array

_TERM = re.compile(r"\s*([1-9]?)\s*([^\W\d]\w*)\s*")
_ARROW = re.compile(r"-\s*([^\W\d]\w*)\s*->")
Gases = Sequence[Array]
"""An array a species. Results are added to them in place."""


class _Reaction(NamedTuple):
    constant: str
    consumed: list[int]
    """A species stands here once for each molecule."""
    changes: dict[int, int]


class Reactions:
    def __init__(self, given: Sequence[str], first: str, taken: Sequence[str]) -> None:
        parsed = [_parsed(text, taken) for text in given]
        named = (species for _, pair in parsed for side in pair for species in side)
        self.species = list(dict.fromkeys([first, *named]))
        self.constants = [name for name, _ in parsed]
        self._reactions = []
        for name, pair in parsed:
            consumed, made = ([*map(self.species.index, side)] for side in pair)
            changes = Counter(made)
            changes.subtract(consumed)
            self._reactions.append(_Reaction(name, consumed, dict(changes)))
        self.is_linear = all(len(each.consumed) < 2 for each in self._reactions)

    def add_rates(self, rates: Gases, gases: Gases, params: Params) -> None:
        for constant, consumed, changes in self._reactions:
            speed = params[constant] * math.prod(gases[species] for species in consumed)
            for species, change in changes.items():
                rates[species][:] += change * speed

    def add_tangent(self, rates: Gases, gases: Gases, directions: Gases, params: Params) -> None:
        for changed, cause, slope in self._slopes(gases, params):
            rates[changed][:] += slope * directions[cause]

    def add_adjoint(self, rates: Gases, gases: Gases, weights: Gases, params: Params) -> None:
        for changed, cause, slope in self._slopes(gases, params):
            rates[cause][:] += slope * weights[changed]

    def _slopes(self, gases: Gases, params: Params) -> Iterator[tuple[int, int, Any]]:
        for constant, consumed, changes in self._reactions:
            for place, cause in enumerate(consumed):
                others = consumed[:place] + consumed[place + 1 :]
                slope = params[constant] * math.prod(gases[species] for species in others)
                yield from ((changed, cause, n * slope) for changed, n in changes.items())


def _parsed(text: str, taken: Sequence[str]) -> tuple[str, list[list[str]]]:
    """Return the constant's name, and the molecules on either side."""
    parts = _ARROW.split(text)
    sides = [[*map(_TERM.fullmatch, s.split("+"))] if s.strip() else [] for s in parts[::2]]
    terms = [term for side in sides for term in side]
    if len(sides) != 2 or not terms or not all(t and t[2] not in taken for t in terms):
        raise InputError(
            f"model.reactions holds {text!r}. Write it as in 'c + 2 A -k1-> B', where k1 is a "
            f"parameter, and call no gas {', '.join(taken)}."
        )
    return parts[1], [[t[2] for t in side if t for _ in range(int(t[1] or 1))] for side in sides]
