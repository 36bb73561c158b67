"""The forecast and analysis that filters with a full covariance share."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from daexp.diagnostics.estimates import Fit, Moments, Step
from daexp.methods.base import Filter, Problem
from daexp.methods.innovation import confront
from daexp.methods.kalman.transforms import Function, Image, Transform
from daexp.methods.suitability import require_memory
from daexp.models.base import Model
from daexp.numerics.arrays import Array, triangular_root
from daexp.numerics.kalman_update import square_root_update
from daexp.observations.batch import Observations


def moments(mean: Array, root: Array) -> Moments:
    return Moments(mean, np.sqrt(np.einsum("kn,kn->n", root, root)))


def condition(
    mean: Array, root: Array, observations: Observations, transform: Transform
) -> tuple[Array, Array, Fit]:
    """Return the analysis mean and root, and the fit. `transform` serves a nonlinear operator."""
    observe = observations.operator
    if observe.is_linear:
        predicted, seen, padded = observe(mean), observe(root), root
    else:
        predicted, seen, rest = transform(observe, mean, root)
        seen, padded = np.vstack([seen, rest]), np.vstack([root, np.zeros((len(rest), len(mean)))])
    fit, innovation = confront(observations, predicted, seen)
    if innovation is None:
        return mean, root, fit
    increment, root = square_root_update(padded, innovation.seen, innovation.departure)
    return mean + increment, _compact(root), fit


@dataclass(kw_only=True)
class GaussianFilter(Filter):
    """It carries a square root of the covariance, which rounding cannot make indefinite.

    A subclass supplies only `transform`.
    """

    carried: ClassVar[tuple[str, ...]] = ("mean", "root")
    matrices: ClassVar[int] = 8
    """Roughly how many n × n arrays it holds at once."""

    @abstractmethod
    def transform(self, function: Function, mean: Array, root: Array) -> Image:
        """Carry a Gaussian through the model or the observation operator."""

    def check(self, model: Model) -> None:
        size = model.layout.size
        require_memory(
            float(self.matrices) * size * size,
            f"the full covariance of {size} variables",
            "Use method=letkf, whose memory grows only in step with the state.",
        )

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        self.mean, self.root = problem.prior.mean, problem.prior.root()

    def propagate(self, mean: Array, root: Array, start: float, end: float) -> Image:
        """Return the forecast mean, the propagated root, and the root of what was added to it."""
        model = self.model
        image = Image(mean, root, root[:0])
        if model.noise is None:
            advance = partial(model.advance, start=start, end=end)
            return self.transform(advance, mean, root) if end > start else image
        # Noise enters after every step, and the later steps act on it.
        for t, dt in model.steps(start, end):
            advance = partial(model.advance, start=t, end=t + dt)
            mean, rows, rest = self.transform(advance, image.mean, np.vstack(image[1:]))
            added = np.vstack([rows[len(root) :], rest, np.diag(model.noise * math.sqrt(dt))])
            image = Image(mean, rows[: len(root)], _compact(added))
        return image

    def forecast(self, time: float) -> Moments:
        self.mean, root, added = self.propagate(self.mean, self.root, self.time, time)
        self.root = _compact(np.vstack([root, added])) if len(added) else root
        self.time = time
        return moments(self.mean, self.root)

    def analyse(self, observations: Observations) -> Step:
        forecast = moments(self.mean, self.root)
        self.mean, self.root, fit = condition(self.mean, self.root, observations, self.transform)
        return Step(forecast, moments(self.mean, self.root), fit)


def _compact(root: Array) -> Array:
    return triangular_root(root) if len(root) > root.shape[1] else root
