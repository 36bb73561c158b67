"""The maximum of a likelihood that a particle filter estimates.

Iterated filtering finds the hill. A smooth surface, fitted to estimates all over the hill's top,
gives the summit and the profiles. Fresh estimates then check both.
"""

import math
from contextlib import suppress
from functools import partial

import numpy as np

from daexp.errors import Breakdown, InputError
from daexp.numerics.arrays import Array
from daexp.tasks.fit.figures import Answer
from daexp.tasks.fit.likelihoods.particles import ParticleLikelihood
from daexp.tasks.fit.maximum.coordinates import Coordinates
from daexp.tasks.fit.maximum.summit import Summit, find_summit
from daexp.tasks.fit.maximum.surface import Surface, coefficients
from daexp.tasks.fit.memory import Memory
from daexp.tasks.identifiability.profiles import THRESHOLD

_SEARCH_PARTICLES = 1000
_WANDERING = np.geomspace(0.6, 0.05, 30)  # How far a coordinate strays in each pass.
_WANTED_NOISE, _MOST_NOISE = 0.4, 1.5
_ROUNDS, _POINTS_A_COEFFICIENT = 10, 4
_REPLICATES = 10
_REACH = math.log(100)


class NoisyMaximum:
    def __init__(
        self, likelihood: ParticleLikelihood, coordinates: Coordinates, memory: Memory
    ) -> None:
        self._whole, self._coordinates, self._memory = likelihood, coordinates, memory
        self._quick = likelihood.with_particles(min(likelihood.particles, _SEARCH_PARTICLES))

    def heights(self, points: Array) -> Array:
        return self._memory.recall(self._quick, self._coordinates.values(points))

    def find(self, starts: Array, *, with_profiles: bool) -> Summit:
        swarms = np.array([self._iterated_filtering(start) for start in starts])
        ends = swarms[:, 0]
        logs = self.heights(np.repeat(ends, _REPLICATES, axis=0)).reshape(len(ends), -1)
        heights = _pooled(logs)
        if math.isinf(heights[best := int(heights.argmax())]):
            raise Breakdown(
                "No particle could explain the data, from any start. Raise method.members, or "
                "give estimate.NAME.mean better values."
            )
        noise = _noise(logs[best])
        wanted = self._quick.particles * max(1, noise / _WANTED_NOISE) ** 2
        self._quick = self._whole.with_particles(int(min(wanted, self._whole.particles)))
        surface = self._survey(ends[best], swarms[best, 1])
        summit = find_summit(
            surface, surface.highest(4), self._coordinates, surface.box, with_profiles=with_profiles
        )
        summit.ends, summit.heights, self._surface = ends, heights, surface
        return summit

    def verify(self, summit: Summit) -> Answer:
        """The reported likelihood is from new runs, since a maximum of estimates flatters."""
        values = self._coordinates.values(np.tile(summit.point, (_REPLICATES, 1)))
        logs = self._memory.recall(self._whole, values)
        height, noise = float(_pooled(logs)), _noise(logs)
        error = float(np.exp(logs - height).std(ddof=1) / math.sqrt(_REPLICATES))
        answer = Answer({}, True, height, error)
        slack = 0.5 + self._surface.noise
        is_inside = (self._surface.box[0] < summit.point) & (summit.point < self._surface.box[1])
        is_inside |= np.logical_or(*self._coordinates.on_bounds(summit.point))
        is_highest = height > max(summit.height, summit.heights.max()) - slack - 2 * error
        if noise > _MOST_NOISE:
            answer.converged = False
            answer.warnings.append(
                f"The search has not converged: one estimate of the log-likelihood has a std of "
                f"{noise:.2g}, which hides its shape. Raise method.members, to about "
                f"{float(f'{self._whole.particles * min(2 * noise, 10) ** 2:.1g}'):.0f}."
            )
        elif not (is_highest and summit.is_settled and is_inside.all()):
            answer.converged = False
            answer.warnings.append(
                "The search has not converged: new estimates do not confirm this as the highest "
                "point. Start from it, with estimate.NAME.mean, and raise method.members."
            )
        elif not self._confirms_ends(summit, slack):
            answer.warnings.append(
                "New estimates do not confirm an end of the profiles, so the intervals are rough. "
                "Raise method.members."
            )
        return answer

    def _confirms_ends(self, summit: Summit, slack: float) -> bool:
        ends = [end for side in summit.sides if (end := side.end()) is not None]
        if not ends:
            return True
        logs = self.heights(np.repeat(ends, 4, axis=0)).reshape(len(ends), -1).mean(axis=1)
        return bool((np.abs(summit.height - THRESHOLD / 2 - logs) < slack).all())

    def _iterated_filtering(self, start: Array) -> Array:
        """Return the mean and std of a swarm whose parameters wander less in each pass.

        This is IF2 (Ionides et al. 2015). What bears only on the first state wanders only there.
        """
        likelihood, coordinates = self._quick, self._coordinates
        model, experiment = likelihood.model.dynamics, likelihood.experiment
        first_only = experiment.first_state.names - model.used_params() - model.noise_params
        is_first = np.array([name in first_only for name in likelihood.parameters.names])
        each_time = ~is_first / math.sqrt(experiment.cycles)

        def passes(start: Array, rng: np.random.Generator) -> Array:
            def kicked(numbers: Array, stds: Array) -> Array:
                moved = np.clip(
                    numbers + stds * rng.standard_normal(numbers.shape), *coordinates.box
                )
                is_allowed = likelihood.parameters.allows(coordinates.values(moved))
                return np.where(is_allowed[..., None], moved, numbers)

            swarm = np.tile(start, (1, likelihood.particles, 1))
            for std in _WANDERING:
                wander = partial(kicked, stds=std * each_time)
                with suppress(InputError, Breakdown):  # The model refused a particle's values.
                    moved = kicked(swarm, std * is_first)
                    swarm = likelihood.filter(moved, rng, coordinates.values, wander)[1]
            return np.array([swarm[0].mean(axis=0), swarm[0].std(axis=0)])

        return self._memory.recall(passes, start).reshape(2, -1)

    def _survey(self, centre: Array, spread: Array) -> Surface:
        """Estimate the likelihood at more and more points, where the surface so far is high."""
        count = max(_POINTS_A_COEFFICIENT * coefficients(len(centre)), 16)
        box = np.clip([centre - _REACH, centre + _REACH], *self._coordinates.box)
        normal = self._memory.generator().standard_normal((count, len(centre)))
        points = np.clip(centre + np.maximum(spread, 0.02) * normal, *box)
        logs = self.heights(points)
        for _ in range(_ROUNDS):
            more = Surface(points, logs).propose(count, box, self._memory.generator())
            points, logs = np.vstack([points, more]), np.append(logs, self.heights(more))
        return Surface(points, logs)


def _pooled(logs: Array) -> Array:
    """Average replicates as likelihoods, in which they are unbiased."""
    return np.asarray(np.logaddexp.reduce(logs, axis=-1) - math.log(logs.shape[-1]))


def _noise(logs: Array) -> float:
    return float(logs.std(ddof=1)) if np.isfinite(logs).all() else math.inf
