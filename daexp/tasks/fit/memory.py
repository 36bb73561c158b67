"""Resuming a search by running it again, with the costly answers read back from the journal."""

import zlib
from collections.abc import Callable

import numpy as np

from daexp.numerics.arrays import Array
from daexp.storage.journal import UNSTORED, Journal

_PREFIX = f"{UNSTORED}fit/"
_STREAM = 1000  # Clear of the experiment's own.


class Memory:
    """A search that draws and computes only through `recall` needs to carry nothing else."""

    def __init__(self, journal: Journal, seed: int) -> None:
        self._journal, self._seed, self.calls = journal, seed, 0
        self._known: dict[tuple[int, int], Array] = {}
        if stored := journal.read(_PREFIX):
            calls = stored["calls"].tolist()
            answers = np.split(stored["answers"], stored["calls"][:-1, 2].cumsum())
            self._known = {(n, d): a for (n, d, _), a in zip(calls, answers, strict=True)}

    def generator(self) -> np.random.Generator:
        """Return a new stream, which depends only on the seed and on the count of calls."""
        self.calls += 1
        seed = np.random.SeedSequence(self._seed, spawn_key=(_STREAM, self.calls))
        return np.random.Generator(np.random.SFC64(seed))

    def recall(self, compute: Callable[[Array, np.random.Generator], Array], given: Array) -> Array:
        """Return `compute(given, generator)`, flattened; from before a stop, if it is known."""
        rng = self.generator()
        label = self.calls, zlib.crc32(given.tobytes())
        if label in self._known:
            return self._known.pop(label).copy()
        answer = compute(given, rng).ravel()
        if self._journal.folder:
            self._journal.append(f"{_PREFIX}calls", np.array([[*label, len(answer)]]), "call", "n")
            self._journal.append(f"{_PREFIX}answers", answer.copy(), "answer")
        return answer
