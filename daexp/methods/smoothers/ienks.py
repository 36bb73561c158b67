"""The iterative ensemble Kalman smoother."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from daexp.diagnostics.estimates import Sample, Step
from daexp.keys import key
from daexp.methods.base import Conclusion, Problem
from daexp.methods.ensemble.base import EnsembleMethod
from daexp.methods.ensemble.erosion import Erosion
from daexp.methods.ensemble.inflation import Inflation, InflationKeys
from daexp.methods.innovation import Innovation
from daexp.methods.monitor import DivergenceMonitor
from daexp.methods.suitability import require_memory
from daexp.models.failures import unsound_rows, with_replacements
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array, is_sound, split_mean
from daexp.numerics.draws import GivenNormals
from daexp.numerics.gram import decompose
from daexp.numerics.rotation import rotate
from daexp.observations.batch import Observations
from daexp.observations.error_laws import GaussianErrors

_TOLERANCE = 0.3
"""The length of a step, in posterior standard deviations, at which the search has converged."""


class _Iterate(NamedTuple):
    """A posterior in the space of the members: w, and T = I + U (1/narrowing − 1) Uᵀ."""

    weights: Array
    directions: Array  # U, N × k
    narrowing: Array
    """By how much each direction's spread is less than the prior's; a column."""

    def narrow(self, anomalies: Array) -> Array:
        along = self.directions.T @ anomalies
        return np.asarray(anomalies + self.directions @ ((1 / self.narrowing - 1) * along))

    def widen(self, anomalies: Array) -> Array:
        along = self.directions.T @ anomalies
        return np.asarray(anomalies + self.directions @ ((self.narrowing - 1) * along))

    def members(self, mean: Array, anomalies: Array) -> Array:
        """Return the posterior ensemble, given the prior's."""
        return np.asarray(mean + self.weights @ anomalies + self.narrow(anomalies))

    def prior_of(self, members: Array) -> tuple[Array, Array]:
        """Undo `members`. For the image of an ensemble, this is the linearisation about it."""
        mean, anomalies = split_mean(members)
        anomalies = self.widen(anomalies)
        return mean - self.weights @ anomalies, anomalies


@dataclass(kw_only=True)
class IEnKS(EnsembleMethod):
    """Gauss-Newton steps on the ensemble at the start of a window (Bocquet and Sakov 2014).

    w (N) minimises (N − 1) |w|² + |R^(-1/2) (y − H M(x̄ + w A))|², for the anomalies A (N × n).
    The members become x̄ + w A + T A, with T = (I + Y Yᵀ)^(-1/2) for the observed anomalies Y.
    The window slides by one observation time, and only its newest observations are assimilated.
    A member's model noise is drawn once, and then estimated along with its starting state.
    """

    window: int = key("How many observation intervals the window reaches back.", 1, at_least=1)
    iterations: int = key("The most runs through a window; fewer if it converges.", 10, at_least=1)
    inflation: float | Literal["auto"] = key(
        "The factor on the anomalies at the window's start; 1 or 0 for none. auto is none while "
        "the model proves calm, and then 1.02.",
        1.0,
        at_least=0,
    )
    rotate: bool = key("Rotate the analysis at random, keeping its mean and covariance.", False)
    smooth: bool = key("Also store each time's last estimate, as the smoother.", True)

    only_draws_steps: ClassVar[bool] = False
    carried: ClassVar[tuple[str, ...]] = ("times", "controls", "has_slid", "inflater", "erosion")
    figure_names = ("iterations", "inflation")
    usual_inflation: ClassVar[float] = InflationKeys.usual_inflation
    advice: ClassVar[str | None] = (
        "Try a larger method.inflation, more method.members or a shorter method.window; and check "
        "obs.std and model.noise_std."
    )

    @property
    def rotates(self) -> bool:
        return self.rotate

    @property
    def forgetting(self) -> str | None:
        return self.inflater.forgetting

    @property
    def smooths(self) -> bool:
        return self.smooth

    @property
    def times_to_smooth(self) -> int:
        return len(self.times) - 1 + self.has_slid

    def check(self, model: StateSpace) -> None:
        super().check(model)
        require_memory(
            6.0 * (self.window + 1) * self.members * model.layout.size,
            f"{self.members} members over {self.window} intervals",
            "Use a shorter method.window, or fewer method.members.",
        )

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        keys, monitor = (
            InflationKeys(inflation=self.inflation),
            DivergenceMonitor(problem, self.members),
        )
        self.inflater = Inflation(keys, problem.prior.std, rng, monitor)
        self.erosion = Erosion(problem, self.members)
        self.times = [problem.start]
        self.controls = self.ensemble
        """A row for each member: its state at `times[0]`, then the numbers behind its noise."""
        self.has_slid = False
        """Whether the window starts at an observation time, and no longer at the prior's."""
        self._size = self.model.layout.size

    def cycle(self, window: Sequence[Observations]) -> list[Step]:
        return [self.analyse(observations) for observations in window]

    def analyse(self, observations: Observations) -> Step:
        size = self._size
        self.times.append(observations.time)
        noise = self.rng.standard_normal((self.members, self._noise_count(self.times[-2:])))
        mean, anomalies = split_mean(np.hstack([self.controls, noise]))
        self.inflater.widen(anomalies[:, :size], observations)
        controls = mean + anomalies
        path, failed = self.tally.forecast(
            partial(self._run, controls), self.times[0], observations.time
        )
        if failed is not None:
            joined = with_replacements(np.hstack([controls, path]), failed)
            controls, path = np.hsplit(joined, [controls.shape[1]])
            mean, anomalies = split_mean(controls)
        forecast = Sample(path[:, -size:])
        verification, innovation = self.confront(observations, *split_mean(forecast.members))
        runs = 1
        if innovation is not None:
            controls, path, runs = self._search(mean, anomalies, path, innovation)
        self.erosion.add(innovation, self.inflater)
        self.inflater.settle(controls[:, :size], anomalies[:, :size], innovation)
        self.ensemble, self.time = path[:, -size:].copy(), observations.time
        self._slide(controls, path)
        if self.rotate and innovation is not None:
            self.controls = rotate(self.controls, self.rng)
        extras = {"iterations": runs, **(self.inflater.figures() or {})}
        return self.inflater.watched(
            Step(forecast, Sample(self.ensemble), verification, extras), observations
        )

    def smoothed(self, *, at_end: bool) -> Iterable[Sample]:
        rest = np.hsplit(self._path, self._path.shape[1] // self._size) if at_end else []
        return [Sample(members) for members in (*self._left_behind, *rest)]

    def conclude(self) -> Conclusion:
        return Conclusion(warnings=self.erosion.warnings())

    def _noise_count(self, times: list[float]) -> int:
        return len(self.model.draws_between(*times))

    def _run(self, controls: Array) -> Array:
        """Return the members at each time after the window's first, side by side."""
        states, path = controls[:, : self._size], []
        noise = GivenNormals(controls[:, self._size :])
        for start, end in pairwise(self.times):
            states = self.model.advance(states, start, end, noise)
            path.append(states)
        return np.hstack(path)

    def _search(
        self, mean: Array, anomalies: Array, path: Array, innovation: Innovation
    ) -> tuple[Array, Array, int]:
        """Return the posterior controls and path, and how many runs of the model they took."""
        observations, errors = innovation.observations, innovation.observations.errors
        assert isinstance(errors, GaussianErrors)
        is_linear = self.model.is_proven_linear and observations.operator.is_linear
        tried = _Iterate(np.zeros(self.members), np.empty((self.members, 0)), np.empty((0, 1)))
        best, runs = _minimum(innovation.observed_anomalies, innovation.vector), 1
        while runs < self.iterations and not is_linear:
            runs += 1
            new_path = self._run(best.members(mean, anomalies))
            if not is_sound(new_path):
                self._stand_in(new_path, best.members(*tried.prior_of(path)))
            predicted = observations.predict(new_path[:, -self._size :])
            if not (is_sound(new_path) and is_sound(predicted)):
                best = best._replace(weights=(tried.weights + best.weights) / 2)
                continue
            tried, path = best, new_path
            centre, observed = tried.prior_of(predicted)
            observed = errors.whiten(observed) / math.sqrt(self.members - 1)
            best = _minimum(observed, errors.whiten(observations.misfit(centre)))
            step = best.widen((best.weights - tried.weights)[:, None])
            if np.vdot(step, step) * (self.members - 1) < _TOLERANCE**2:
                break
        # The last step is short, so its effect on the path is taken as linear, which saves a run.
        return best.members(mean, anomalies), best.members(*tried.prior_of(path)), runs

    def _stand_in(self, path: Array, linearised: Array) -> None:
        """Give a few failed members their linearised path. If many fail, the step was too long."""
        if self.tally.allows(int(unsound_rows(path).sum()), self.members):
            failed = self.tally.screen(path, self.times[-1], {})
            path[failed] = linearised[failed]

    def _slide(self, controls: Array, path: Array) -> None:
        size, is_full = self._size, len(self.times) > self.window
        self._path = path
        self._left_behind = [controls[:, :size]] if self.has_slid else []
        if is_full:
            spent = size + self._noise_count(self.times[:2])
            controls = np.hstack([path[:, :size], controls[:, spent:]])
            self.times, self.has_slid = self.times[1:], True
        self.controls = controls


def _minimum(observed: Array, innovation: Array) -> _Iterate:
    """w = (I + Y Yᵀ)⁻¹ Y d / √(N − 1), for Y and d as in `numerics.kalman_update`."""
    left, singular, right = decompose(observed)
    precision = 1 + singular**2
    weights = left @ (singular / precision * (right @ innovation)) / math.sqrt(len(observed) - 1)
    return _Iterate(weights, left, np.sqrt(precision)[:, None])
