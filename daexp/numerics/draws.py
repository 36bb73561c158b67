"""Random numbers in bulk: drawn ahead where they are few, and by several threads where many."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np

from daexp.numerics.arrays import Array, equal_weights
from daexp.numerics.parallel import LARGE, for_each, spans

_NUMBERS_AT_ONCE = 2**15


class GivenNormals:
    """Hands out the columns of a table, members × numbers, so that a run can be made again."""

    def __init__(self, table: Array) -> None:
        self._table = table
        self._used = 0

    def standard_normal(self, shape: tuple[int, ...]) -> Array:
        first, self._used = self._used, self._used + shape[-1]
        return self._table[:, first : self._used]


Draws = np.random.Generator | GivenNormals
"""Where a model's noise comes from."""


class DrawBuffer:
    """Random items of one shape, drawn ahead, since a NumPy call costs more than one of them."""

    carried: ClassVar[tuple[str, ...]] = ("items",)
    ends_with_run: ClassVar[bool] = True

    def __init__(self, draw: Callable[[int], Array], numbers_each: int) -> None:
        """`draw(count)` returns that many items, along the first axis."""
        self._draw = draw
        self._at_once = _NUMBERS_AT_ONCE // numbers_each
        self.items = np.empty(0)

    def take(self, count: int) -> Array:
        """Return fresh items, which the caller may overwrite."""
        if count >= self._at_once:
            return self._draw(count)
        if len(self.items) < count:
            self.items = self._draw(self._at_once)
        taken, self.items = self.items[:count], self.items[count:]
        return taken


def normal_members(members: int, size: int, rng: Draws) -> Array:
    """Draw standard normal numbers, members × size. Large blocks each get a stream of their own."""
    if members * size < LARGE or isinstance(rng, GivenNormals):
        return rng.standard_normal((members, size))
    by_variable, parts = np.empty((size, members)), spans(size, members)
    seeds = rng.integers(2**63, size=len(parts))

    def fill(index: int) -> None:
        own = np.random.Generator(np.random.SFC64(seeds[index]))
        own.standard_normal(out=by_variable[parts[index]])

    for_each(fill, range(len(parts)))
    return by_variable.T


def centred_directions(count: int, members: int, rng: np.random.Generator) -> Array:
    """Draw uniformly `count` rows of unit length, whose `members` entries each sum to zero."""
    rows = _quick_normals(count * members, rng).reshape(count, members)
    rows -= rows.dot(equal_weights(members))[:, None]
    # Two members may draw the same number, which leaves no direction.
    rows *= 1 / np.sqrt(np.maximum(np.vecdot(rows, rows), np.finfo(float).tiny))[:, None]
    return rows


def _quick_normals(count: int, rng: np.random.Generator) -> Array:
    """Draw normal numbers of variance 1/2 in single precision (Box and Muller 1958).

    They reach 6.6 std, and take a quarter of the time of NumPy's own.
    """
    pairs = (count + 1) // 2
    numbers = rng.bit_generator.random_raw(pairs).view(np.int32).astype(np.float32)
    radius, angle = numbers.reshape(2, pairs)
    lengths = np.sqrt(np.log(2.0**31 / (np.abs(radius) + 0.5)))
    angle *= np.pi / 2.0**31
    np.multiply(np.cos(angle), lengths, out=radius)
    np.multiply(np.sin(angle), lengths, out=angle)
    return numbers[:count].astype(float)
