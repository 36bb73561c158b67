"""Drawing from p(z | y) ∝ N(z; 0, I) L(z), with few calls of L, each for many points.

A chain is a crowd of walkers, which shares nothing with the other chains. It starts from the prior
and takes in L^β by steps of β, with resampling and Metropolis moves (Del Moral et al. 2006). At
β = 1 its walkers go on by Metropolis moves alone, and those give the draws. A walker keeps its
value of L until it moves, so an unbiased estimate of L serves too (Andrieu and Roberts 2009).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from daexp.errors import Breakdown
from daexp.methods.particle.resampling import resample
from daexp.methods.particle.weights import effective_size, normalise
from daexp.numerics.arrays import Array
from daexp.tasks.fit.posterior.mixing import r_hat
from daexp.tasks.fit.posterior.moves import KINDS, Moves

CHAINS = 4
_KEPT_SHARE = 0.5  # Of the walkers, by effective size, at each step of β.
_MOST_STAGES, _MOST_REDRAWS = 200, 30
_MEMORY = 0.35  # The correlation with where they stood that a round of moves leaves the walkers.
_LONGEST_ROUND = 30
_STAGE_ROUNDS = 4
_WINDOW, _MOST_WINDOWS = 4, 8  # Of the warm-up at β = 1; a window is so many rounds.
_AGREEMENT = 1.01
_LEAST_CHANCE = 0.03


@dataclass
class Draws:
    points: Array
    """Chain × draw × numbers. A chain holds one walker's draws after another's."""
    logs: Array
    has_settled: bool
    """Whether the walkers had ceased to drift, and moved freely, before any draw was kept."""


class Sampler:
    def __init__(
        self,
        logs_of: Callable[[Array], Array],
        generator: Callable[[], np.random.Generator],
        sharpen: Callable[[Array, float], bool] = lambda points, power: False,
    ) -> None:
        """`logs_of` gives log L for each row.

        `sharpen` is shown the walkers and β, and says whether it has made L less noisy.
        """
        self._logs_of, self._rng, self._sharpen = logs_of, generator(), sharpen
        self._chances = np.full((CHAINS, KINDS), 1 / KINDS)
        self._powers = np.zeros(CHAINS)

    def draw(self, size: int, walkers: int, draws: int) -> Draws:
        """Return `draws` for each chain, of `size` numbers."""
        self._start(size, walkers)
        for stage in range(_MOST_STAGES + 1):
            if self._powers.min() == 1:
                break
            if stage == _MOST_STAGES:
                raise Breakdown(
                    f"{_MOST_STAGES} steps did not lead from the prior to the posterior. Narrow "
                    "the priors under `estimate`, and check that the errors are not far too small."
                )
            self._temper()
            for _ in range(_STAGE_ROUNDS):
                if self._stays_for(1):
                    break
            if self._sharpen(self._points, float(self._powers.max())):
                self._logs = self._evaluate(self._points)
        for _ in range(_MOST_WINDOWS):
            if (is_steady := self._stays_for(_WINDOW)) and self._chains_agree():
                break
        # From here on nothing adapts, and the first round parts the walkers from these kernels.
        kernels, points, logs = self._kernels(), [], []
        gap, has_forgotten = self._round(kernels)
        for _ in range(math.ceil(draws / walkers)):
            for _ in range(gap):
                self._move(kernels)
            points.append(self._points)
            logs.append(self._logs)
        kept = np.linspace(0, len(points) * walkers - 1, draws).round().astype(int)
        return Draws(
            np.stack(points, axis=2).reshape(CHAINS, -1, size)[:, kept],
            np.stack(logs, axis=2).reshape(CHAINS, -1)[:, kept],
            is_steady and has_forgotten,
        )

    def _evaluate(self, points: Array) -> Array:
        return self._logs_of(points.reshape(-1, points.shape[2])).reshape(points.shape[:2])

    def _start(self, size: int, walkers: int) -> None:
        """Draw from the part of the prior under which the data are possible."""
        self._points = np.zeros((CHAINS, walkers, size))
        self._logs = np.full((CHAINS, walkers), -np.inf)
        for _ in range(_MOST_REDRAWS):
            if (is_out := np.isinf(self._logs)).mean(axis=1).max() < 0.2:
                return
            self._points[is_out] = self._rng.standard_normal((is_out.sum(), size))
            self._logs[is_out] = self._logs_of(self._points[is_out])
        if np.isfinite(self._logs).sum(axis=1).min() <= 2 * size + 2:
            raise Breakdown(
                "For nearly every draw from the prior the model blew up, or made the data "
                "impossible. Narrow the priors under `estimate`, keep errors above 0 with bounds, "
                "or try a smaller model.dt."
            )

    def _temper(self) -> None:
        for chain in np.flatnonzero(self._powers < 1):
            logs, left = self._logs[chain], 1 - self._powers[chain]
            step = _longest_step(logs, left)
            chosen = resample(np.exp(normalise(step * logs)[0]), "systematic", self._rng)
            self._points[chain], self._logs[chain] = self._points[chain, chosen], logs[chosen]
            self._powers[chain] = 1 if step == left else self._powers[chain] + step

    def _kernels(self) -> list[Moves]:
        return [Moves(*each) for each in zip(self._points.copy(), self._chances, strict=True)]

    def _stays_for(self, rounds: int) -> bool:
        """Move for so many rounds, and say whether the crowds are still where they were.

        Walkers that mix well among themselves may yet lag behind their target, all together.
        """
        before = self._traits()
        for _ in range(rounds):
            self._round(self._kernels())
        before, after = np.split(_standardised(np.hstack([before, self._traits()])), 2, axis=1)
        drift = np.abs((after - before).mean(axis=(0, 1))).max()
        return bool(drift < 2.5 * math.sqrt(2 / self._logs.size))

    def _chains_agree(self) -> bool:
        traits = np.moveaxis(self._traits(), 2, 0)
        return max(map(r_hat, traits)) < _AGREEMENT + 2 / self._logs.shape[1]

    def _round(self, kernels: list[Moves]) -> tuple[int, bool]:
        """Move until the walkers forget where they stood. Return how often, and whether they did.

        Each chain then favours the kinds of move that took its walkers farthest.
        """
        first, totals = _standardised(self._traits()), np.zeros((2, CHAINS, KINDS))
        count, has_forgotten = 0, False
        while count < _LONGEST_ROUND and not has_forgotten:
            totals += self._move(kernels)
            memory = (first * _standardised(self._traits())).mean(axis=(0, 1)).max()
            count, has_forgotten = count + 1, memory < _MEMORY + 1 / math.sqrt(self._logs.size)
        reach = totals[0] / np.maximum(totals[1], 1) + 1e-12
        shares = reach**2 / (reach**2).sum(axis=1, keepdims=True)
        self._chances = _LEAST_CHANCE + (1 - KINDS * _LEAST_CHANCE) * shares
        return count, bool(has_forgotten)

    def _traits(self) -> Array:
        """Return each walker's numbers and its log-likelihood, with the long low tail cut off."""
        floor = self._logs.max(axis=1, keepdims=True) - 50 / self._powers[:, None]
        return np.dstack([self._points, np.maximum(self._logs, floor)])

    def _move(self, kernels: list[Moves]) -> Array:
        """Give each walker one trial. Return, by chain and kind, the squared leaps and trials."""
        old, rng = self._points, self._rng
        proposed = [
            kernel.propose(points, rng) for kernel, points in zip(kernels, old, strict=True)
        ]
        new, odds, kinds = (np.array(part) for part in zip(*proposed, strict=True))
        logs = self._evaluate(new)
        with np.errstate(invalid="ignore"):
            odds += self._powers[:, None] * (logs - self._logs) + (old**2 - new**2).sum(axis=2) / 2
        is_taken = -rng.standard_exponential(odds.shape) < odds
        self._points = np.where(is_taken[..., None], new, old)
        self._logs = np.where(is_taken, logs, self._logs)
        pairs = zip(kernels, self._points, old, strict=True)
        leaps = np.array([((k.whitened(a) - k.whitened(b)) ** 2).sum(axis=1) for k, a, b in pairs])
        is_kind = kinds[..., None] == np.arange(KINDS)
        return np.array([(leaps[..., None] * is_kind).sum(axis=1), is_kind.sum(axis=1)])


def _standardised(traits: Array) -> Array:
    """Within each chain. A trait that differs only by rounding becomes 0."""
    anomalies = traits - traits.mean(axis=1, keepdims=True)
    scales = anomalies.std(axis=1, keepdims=True)
    is_alike = scales <= 1e-14 * np.abs(traits).max(axis=1, keepdims=True)
    return np.asarray(anomalies / np.where(is_alike, np.inf, scales))


def _longest_step(logs: Array, most: float) -> float:
    """Return the rise in β whose weights leave a set share of the walkers, by bisection."""

    def is_gentle(step: float) -> bool:
        weights = np.exp(normalise(step * logs)[0])
        return bool(effective_size(weights) >= _KEPT_SHARE * np.isfinite(logs).sum())

    if is_gentle(most):
        return most
    low, high = -700.0, math.log(most)
    for _ in range(16):
        middle = (low + high) / 2
        low, high = (middle, high) if is_gentle(math.exp(middle)) else (low, middle)
    return math.exp(low)
