"""The background covariance B: its keys, its shape, and its size as innovations reveal it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from daexp.errors import InputError, suggest
from daexp.keys import key
from daexp.methods.base import Problem
from daexp.methods.simple.climate import FreeRun
from daexp.methods.suitability import Unsuited
from daexp.models.layout import Field
from daexp.models.prior import JoinedPrior
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array
from daexp.numerics.covariance import Blocks, Dense, Diffusion, Identity, Root, Scaled, Sum
from daexp.numerics.grid import RegularGrid

_DRIFT = 0.003  # The variance that the scale's logarithm gains from one analysis to the next.
_WILD = 10.0  # The largest cost ratio that counts, so that one wild value does little harm.
_SLACK = 1.5  # How far the variance expected of the innovations may exceed their own.
_LEAST_SCALE, _MOST_SCALE = 1e-16, 1e16


def diffusion(field: Field, lengths: Sequence[float]) -> Diffusion:
    """Return a field's correlation, for one length or one an axis, x first."""
    grid = field.regular_grid("A correlation length")
    cells = np.broadcast_to(lengths[::-1], len(grid.shape)) / grid.spacing
    return Diffusion(grid.shape, cells.tolist(), grid.wraps.tolist())


@dataclass(kw_only=True)
class Background:
    kind: Literal["prior", "identity", "climate"] = key(
        "The covariance that is scaled: the prior's, the identity, or a free run's.", "prior"
    )
    scale: float | Literal["adaptive", "auto"] = key(
        "The factor on that covariance, or adaptive to learn it from the innovations. With auto, "
        "4D-Var hands on each window's whole covariance while the model proves calm.",
        "adaptive",
        above=0,
    )
    length: float | list[float] | None = key(
        "The distance over which errors are correlated; one number, or [x, y].", None, above=0
    )
    fields: list[str] | None = key(
        "The fields that have that length; all by default.", None, only_if=("length",)
    )
    climate: FreeRun = key(
        "The free run that gives the climate.", FreeRun(), only_if=("kind", "climate")
    )

    def check(self, model: StateSpace) -> None:
        layout = model.state_layout
        for name in ("length", "fields"):
            if getattr(self, name) == []:
                raise InputError(f"method.background.{name} is an empty list. Fill or remove it.")
        if self.kind == "climate":
            self.climate.check(model, covariance=not self.length)
        for name in self.fields or ():
            if name not in layout.slices:
                raise InputError(
                    f"method.background.fields names {name}, which is no field of the model. "
                    + suggest(name, list(layout.slices))
                )
        for field in filter(self._has_length, layout.fields):
            if not isinstance(field.grid, RegularGrid):
                raise Unsuited(
                    f"needs a grid for method.background.length, and {field.name} lies on none. "
                    "Remove that key, or name other fields in method.background.fields."
                )
            if np.size(self.length or 0) not in (1, len(field.shape)):
                raise InputError(
                    f"method.background.length takes one number, or one for each of the "
                    f"{len(field.shape)} directions of {field.name}."
                )

    def shape(self, problem: Problem, rng: np.random.Generator) -> tuple[Array, Root]:
        """Return the stds and the correlation of the model's own variables, before scaling."""
        layout, prior = problem.model.state_layout, problem.prior
        prior = prior.first if isinstance(prior, JoinedPrior) else prior
        std, rows = np.ones(layout.size), None
        if self.kind == "climate":
            climate = self.climate.climate(problem, rng, covariance=not self.length)
            std, rows = climate.std[: layout.size], climate.root
        elif self.kind == "prior":
            std, rows = prior.std, prior.root() if prior.is_correlated and not self.length else None
        if rows is not None:
            return std, Dense(rows[:, : layout.size] / np.where(std > 0, std, 1))
        if not self.length:
            return std, Identity(layout.size)
        lengths = np.atleast_1d(self.length).tolist()
        parts = (
            diffusion(field, lengths) if self._has_length(field) else Identity(field.size)
            for field in layout.fields
        )
        return std, Blocks(*parts)

    def _has_length(self, field: Field) -> bool:
        return bool(self.length) and (self.fields is None or field.name in self.fields)


class StaticCovariance:
    """B = scale D C D, for D = diag(pattern) and a correlation C.

    Estimated parameters are not scaled, and keep what each window leaves.
    """

    carried: ClassVar[tuple[str, ...]] = (
        "pattern",
        "parameter_std",
        "scale",
        "scale_variance",
        "is_new",
    )

    def __init__(self, keys: Background, problem: Problem, rng: np.random.Generator) -> None:
        self.pattern, self.correlation = keys.shape(problem, rng)
        self.parameter_std = problem.prior.std[len(self.pattern) :]
        self._adapts = isinstance(keys.scale, str)
        self.scale = 1.0 if isinstance(keys.scale, str) else keys.scale
        self.scale_variance = 1.0
        """The variance of the scale's logarithm."""
        self.is_new = True

    def std(self) -> Array:
        return np.concatenate([self.pattern * math.sqrt(self.scale), self.parameter_std])

    def root(self) -> Root:
        count = len(self.parameter_std)
        whole = Blocks(self.correlation, Identity(count)) if count else self.correlation
        return Scaled(whole, self.std())

    def tied(self, rows: Array) -> tuple[Root, Array]:
        """Return the root and stds of a B whose parameters move the state, by these rows."""
        others = 1.0 * (np.arange(rows.shape[1]) < rows.shape[1] - len(rows))
        std = np.hypot.reduce([self.std() * others, *rows])
        return Sum(Scaled(self.root(), others), Dense(rows)), std

    def renew(self, spread: Array) -> None:
        """Take what B cannot know by itself from the `spread` of the next background."""
        of_state, self.parameter_std = np.split(spread, [len(self.pattern)])
        known = self.pattern > 0
        if self.is_new and self._adapts and known.any():
            self._rescale(float(np.mean((of_state[known] / self.pattern[known]) ** 2)))
        if not known.all():  # What starts certain does not stay so.
            self.pattern = np.where(known, self.pattern, of_state / math.sqrt(self.scale))
        self.is_new = False

    def restart(self) -> None:
        """Let the next window be like the first, which settles the scale."""
        self.scale, self.is_new = 1.0, True

    def learn(self, cost_ratio: float, innovations: Array, signal: Array) -> None:
        """Move the scale to where twice the least cost is the number of values (Talagrand 1999).

        `innovations` and the forecast's variance `signal` are in units of the observation errors.
        The move is a Kalman step on the scale's logarithm.
        """
        if self.is_new or not self._adapts:
            return
        weights, count = 1 / (1 + signal), len(signal)
        slope = float(signal.dot(weights)) / 2
        information = 2 * slope**2 / count
        # Errors that B's shape cannot express keep the cost high at any scale.
        ratio = min(cost_ratio, _WILD, _SLACK * float(weights.dot(innovations**2)) / count)
        self.scale_variance = 1 / (1 / min(self.scale_variance + _DRIFT, 1.0) + information)
        step = self.scale_variance * slope * (ratio - 1)
        self._rescale(1 + step if step > 0 else math.exp(max(step, -1.0)))

    def _rescale(self, factor: float) -> None:
        self.scale = min(max(self.scale * factor, _LEAST_SCALE), _MOST_SCALE)
