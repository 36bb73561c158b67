"""The forecast and analysis that filters with a full covariance share."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import ClassVar

import numpy as np

from daexp.diagnostics.estimates import Belief, Gaussian, Moments, Step, Verification
from daexp.keys import key
from daexp.methods.base import Filter, Problem
from daexp.methods.innovation import confront
from daexp.methods.kalman.smoother import RTSSmoother
from daexp.methods.kalman.transforms import Function, Propagated, Transform
from daexp.methods.suitability import require_memory, require_room_for_times
from daexp.models.noise import as_matrix
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array, column_squares, triangular_root
from daexp.numerics.kalman_update import square_root_update
from daexp.observations.batch import Observations


def moments(mean: Array, root: Array, parameters: int = 0) -> Moments:
    of_parameters = root[:, -parameters:].copy() if parameters else None
    return Moments(mean, np.sqrt(column_squares(root)), of_parameters)


def condition(
    mean: Array,
    root: Array,
    observations: Observations,
    transform: Transform,
    smoother: RTSSmoother | None = None,
) -> tuple[Array, Array, Verification]:
    """xᵃ = x + K (y − H x) and Pᵃ = (I − K H) P, for the gain K = P Hᵀ (H P Hᵀ + R)⁻¹.

    Return xᵃ, a root of Pᵃ and the verification. `transform` serves a nonlinear operator.
    """
    observe = observations.operator
    if observe.is_linear:
        predicted, observed, padded = observe(mean), observe(root), root
    else:
        predicted, observed, rest = transform(observations.predict, mean, root)
        observed = np.vstack([observed, rest])
        padded = np.vstack([root, np.zeros((len(rest), len(mean)))])
    verification, innovation = confront(observations, Gaussian(mean, root), predicted, observed)
    if innovation is None:
        return mean, root, verification
    increment, root = square_root_update(padded, innovation.observed_anomalies, innovation.vector)
    if smoother:
        smoother.update(innovation)
    return mean + increment, _compact(root, smoother), verification


@dataclass(kw_only=True)
class GaussianFilter(Filter):
    """It carries a square root of the covariance, which rounding cannot make indefinite.

    A subclass supplies only `transform`.
    """

    smooth: bool = key("Also estimate each time from all the observations, later ones too.", False)

    carried: ClassVar[tuple[str, ...]] = ("mean", "root", "smoother")
    matrices: ClassVar[int] = 8
    """Roughly how many n × n arrays it holds at once."""

    @abstractmethod
    def transform(self, function: Function, mean: Array, root: Array) -> Propagated:
        """Carry a Gaussian through the model or the observation operator."""

    @property
    def smooths(self) -> bool:
        return self.smooth

    def check(self, model: StateSpace) -> None:
        size = model.layout.size
        require_memory(
            float(self.matrices) * size * size,
            f"the full covariance of {size} variables",
            "Use method=letkf, whose memory grows only in step with the state.",
        )

    def check_length(self, model: StateSpace, cycles: int) -> None:
        if self.smooth:
            require_room_for_times(
                cycles,
                3.0 * model.layout.size**2,
                "Use fewer cycles, or method=etkf, which smooths over method.lag times only.",
                subject="method.smooth=true",
            )

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        self.mean, self.root = problem.prior.mean, problem.prior.root()
        self._parameters = problem.model.parameter_count
        self.smoother = RTSSmoother(len(self.root)) if self.smooth else None

    def propagate(self, mean: Array, root: Array, start: float, end: float) -> Propagated:
        """xᶠ = M(x) and Pᶠ = M P Mᵀ + Q, whose two terms have the roots `root` and `rest`."""
        model = self.model
        forecast = Propagated(mean, root, root[:0])
        if not model.has_noise:
            advance = partial(model.advance, start=start, end=end)
            return self.transform(advance, mean, root) if end > start else forecast
        # Noise enters after every step, and the later steps act on it.
        for t, dt in model.steps(start, end):
            advance = partial(model.advance, start=t, end=t + dt)
            noise = as_matrix(model.noise_root(forecast.mean, t, dt))
            mean, rows, rest = self.transform(advance, forecast.mean, np.vstack(forecast[1:]))
            added = np.vstack([rows[len(root) :], rest, noise])
            forecast = Propagated(mean, rows[: len(root)], _compact(added))
        return forecast

    def belief(self) -> Belief:
        return Belief(self.time, Gaussian(self.mean, self.root))

    def forecast(
        self, belief: Belief, times: Sequence[float], rng: np.random.Generator
    ) -> Iterator[Gaussian]:
        assert isinstance(belief.state, Gaussian)
        mean, root = belief.state.mean, belief.state.root
        for span in pairwise([belief.time, *times]):
            mean, root, added = self.propagate(mean, root, *span)
            root = _compact(np.vstack([root, added]))
            yield Gaussian(mean, root)

    def predict(self, time: float) -> Moments:
        self.mean, root, added = self.propagate(self.mean, self.root, self.time, time)
        self.root = _compact(np.vstack([root, added]), self.smoother) if len(added) else root
        self.time = time
        return moments(self.mean, self.root)

    def analyse(self, observations: Observations) -> Step:
        forecast = moments(self.mean, self.root)
        self.mean, self.root, verification = condition(
            self.mean, self.root, observations, self.transform, self.smoother
        )
        if self.smoother:
            self.smoother.keep(self.mean, self.root)
        return Step(forecast, moments(self.mean, self.root, self._parameters), verification)

    def smoothed(self, *, at_end: bool) -> Iterable[Moments]:
        if not (self.smoother and at_end):
            return ()
        return reversed([moments(*pair, self._parameters) for pair in self.smoother.backwards()])


def _compact(root: Array, smoother: RTSSmoother | None = None) -> Array:
    if smoother:
        return smoother.compact(root)
    return triangular_root(root) if len(root) > root.shape[1] else root
