"""What a run of the prior says before annealing: scales, outliers and first paths."""

from collections.abc import Sequence

import numpy as np

from daexp.diagnostics.estimates import Moments
from daexp.errors import Breakdown
from daexp.methods.annealing.action import Action
from daexp.methods.annealing.curvature import is_factored
from daexp.methods.annealing.links import Links
from daexp.methods.annealing.measurements import Measurements
from daexp.methods.base import Problem
from daexp.methods.innovation import screen
from daexp.numerics.arrays import Array
from daexp.observations.batch import Observations

_MEMBERS = 24
_NUDGE = 1e-3


class PriorRun:
    def __init__(
        self,
        problem: Problem,
        window: Sequence[Observations],
        times: Array,
        places: Array,
        rng: np.random.Generator,
    ) -> None:
        self._problem, self._times = problem, times
        run = self._run(_MEMBERS, rng)
        mean, spread = run.mean(axis=0), run.std(axis=0, ddof=1)
        self.forecasts = [Moments(mean[place], spread[place]) for place in places]
        self.verifications, self.usable, ratios = [], [], []
        for batch, place in zip(window, places, strict=True):
            predicted = batch.predict(run[:, place])
            moments = predicted.mean(axis=0), predicted.var(axis=0, ddof=1)
            verification, usable = screen(batch, *moments, None)
            self.verifications.append(verification)
            self.usable.append(np.ones(len(batch.values), bool) if usable is None else usable)
            ratios.append((verification.forecast_variance / batch.errors.std**2)[self.usable[-1]])
        self._variance = (spread**2).mean(axis=0)
        size = np.abs(mean).max(axis=0)
        size = np.where(size > 0, size, 1)
        sharpness = np.concatenate(ratios)
        # The prior's spread, shrunk as much as the observations are sharper than the prior.
        scale = np.sqrt(self._variance / max(np.median(sharpness) if sharpness.size else 1, 1))
        scale = np.where(self._variance > (1e-12 * size) ** 2, scale, 1e-6 * size)
        trial = run[:2] if not problem.model.has_noise else self._run(2, rng, noisy=False)
        measurements = Measurements(window, self.usable, places, mean.shape)
        links = Links(problem.model, times, trial)
        if len(times) > 1 and not is_factored(problem.model):
            scale = _balanced(scale, links, trial, rng)
        self.action = Action(links, measurements, problem.prior, scale)

    def first_guesses(self, count: int, rng: np.random.Generator) -> Array:
        """Run draws from the prior, pulling the variables seen directly to their observations."""
        return self.action.unknowns(self._run(count, rng, measurements=self.action.measurements))

    def _run(
        self,
        count: int,
        rng: np.random.Generator,
        *,
        noisy: bool = True,
        measurements: Measurements | None = None,
    ) -> Array:
        model, times = self._problem.model, self._times
        states = self._problem.prior.sample(count, rng)
        paths = np.empty((count, len(times), states.shape[1]))
        paths[:, 0] = states
        for k in range(1, len(times)):
            states = model.advance(paths[:, k - 1], times[k - 1], times[k], rng if noisy else None)
            if measurements:
                trust = self._variance * measurements.weight[k] ** 2
                states = states + trust / (1 + trust) * (measurements.target[k] - states)
            paths[:, k] = states
            sound = np.abs(states).max(axis=1) < 1e100
            if not sound.any():
                raise Breakdown(
                    "the model blew up from every draw of the prior. Try a smaller model.dt, a "
                    "narrower prior, or bounds on the estimated parameters"
                )
            if not sound.all():
                paths[~sound] = paths[rng.choice(np.flatnonzero(sound), (~sound).sum())]
        return paths


def _balanced(scale: Array, links: Links, trial: Array, rng: np.random.Generator) -> Array:
    """Widen the scale of a field that errors in the others swamp, as currents do a sea's height.

    The model then about keeps the size of scaled errors, which iterative solvers need.
    """
    nudged = trial + _NUDGE * scale * rng.standard_normal(trial.shape)
    squares = (((links.forecast(nudged) - trial[:, 1:]) / scale) ** 2).mean(axis=(0, 1))
    spans = list(links.model.state_layout.slices.values())
    growths = np.sqrt([np.median(squares[span]) for span in spans]).clip(min=_NUDGE)
    scale = scale.copy()
    for span, growth in zip(spans, growths / growths.min(), strict=True):
        scale[span] *= growth
    return scale
