"""Solving a window's linearized problem, and the uncertainty before and after it."""

import math
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from daexp.methods.variational.window import Trajectory, Window
from daexp.models.layout import Layout
from daexp.models.noise import as_matrix, coloured
from daexp.numerics.arrays import Array, column_squares, triangular_root
from daexp.numerics.conjugate_gradients import in_control_space, in_observation_space
from daexp.numerics.evidence import log_evidence
from daexp.numerics.kalman_update import square_root_update

_VALUES_POOLED, _MOST_PROBES = 500, 24
_PROBE_TOLERANCE = 1e-3


class Solver(Protocol):
    """One serves one window. Errors are rows whose transpose times themselves is a covariance."""

    is_exact: bool
    """Whether the errors are the whole covariance, and not a few samples."""
    finished: bool
    """Whether the last `solve` reached its tolerance."""

    def prior_errors(self, run: Trajectory) -> Iterator[Array]: ...

    def solve(self, run: Trajectory) -> Array:
        """Return u = (I + Gᵀ G)⁻¹ Gᵀ (d + G u₀), for the control u₀ and misfit d of `run`."""

    def posterior_errors(self, run: Trajectory) -> list[Array]: ...

    def log_likelihoods(self) -> list[float] | None: ...


def pooled_spread(errors: Array, layout: Layout, pattern: Array) -> Array:
    """Return a spread from too few samples for each variable: one multiple of `pattern` a field."""
    variance, spread = column_squares(errors), np.empty(layout.size)
    for span in layout.slices.values():
        shape = pattern[span] if pattern[span].all() else 1.0
        spread[span] = shape * np.sqrt(variance[span].mean() / np.mean(shape**2))
    return spread


class Direct:
    """A direct solution for small states: a square-root Kalman filter, and a pass back.

    The state's error is z times a root, with z standard normal. Each event writes the old z as
    `shift + new z @ gain`, and those maps carry the answer back to the control.
    """

    is_exact = finished = True

    def __init__(self, window: Window) -> None:
        self._root, self._basis = window.root.apply(np.eye(window.root.rank)), None
        if len(self._root) > window.root.size:
            self._basis, self._root = np.linalg.qr(self._root)

    def prior_errors(self, run: Trajectory) -> Iterator[Array]:
        root = self._root
        for links in run.links:
            for linear, noise in links:
                root = linear.tangent(root)
                if noise is not None:
                    root = triangular_root(np.vstack([root, as_matrix(noise)]))
            yield root

    def solve(self, run: Trajectory) -> Array:
        window, root = run.window, self._root
        offset, noises = window.background - run.first, window.noises(run.control)
        self._events: list[list[tuple[Array | None, Array]]] = []
        self._roots: list[Array] = []
        self._evidence: list[tuple[float, Array, Array] | None] = []
        for links, operator in zip(run.links, run.observed, strict=True):
            events: list[tuple[Array | None, Array]] = []
            for linear, noise in links:
                rows = linear.tangent(np.vstack([offset, root]))
                offset, root = rows[0], rows[1:]
                if noise is not None:
                    offset = offset - coloured(next(noises), noise)
                    basis, root = np.linalg.qr(np.vstack([root, as_matrix(noise)]))
                    events.append((None, basis.T))
            self._evidence.append(None)
            if operator:
                observed = operator.tangent(root)
                innovation = operator.misfit - operator.tangent(offset)
                shift, gain = square_root_update(np.eye(len(root)), observed, innovation)
                offset, root = offset + shift @ root, gain @ root
                events.append((shift, gain))
                self._evidence[-1] = (operator.errors.log_normaliser, observed, innovation)
            self._events.append(events)
            self._roots.append(root)
        z, parts, size = np.zeros(len(root)), [], len(offset)
        for events in reversed(self._events):
            for move, gain in reversed(events):
                z = z @ gain
                if move is None:
                    parts.append(z[-size:])
                z = z[:-size] if move is None else z + move
        return np.concatenate([z if self._basis is None else self._basis @ z, *parts[::-1]])

    def posterior_errors(self, run: Trajectory) -> list[Array]:
        errors, size = [self._roots[-1]], len(run.first)
        of_z = np.eye(len(self._roots[-1]))
        for events, root in zip(self._events[:0:-1], self._roots[-2::-1], strict=True):
            for shift, gain in reversed(events):
                of_z = of_z @ gain
                if shift is None:  # The later state says nothing of the directions that it lacks.
                    rest = np.eye(gain.shape[1]) - gain.T @ gain
                    of_z = triangular_root(np.vstack([of_z, rest])[:, :-size])
            errors.append(of_z @ root)
        return errors[::-1]

    def log_likelihoods(self) -> list[float]:
        return [e[0] + log_evidence(e[1], e[2]) if e else 0.0 for e in self._evidence]


class ConjugateGradients:
    """Forms no matrix. Errors are sampled, by solving the problem again with perturbed data."""

    is_exact = False

    def __init__(
        self, window: Window, rng: np.random.Generator, space: str, limit: int, tolerance: float
    ) -> None:
        self._rng, self._limit, self._tolerance, self.finished = rng, limit, tolerance, True
        self._minimise = in_observation_space if space == "observation" else in_control_space
        smallest = min(field.size for field in window.model.layout.fields)
        count = min(math.ceil(_VALUES_POOLED / smallest), _MOST_PROBES)
        self._probes = self._signs((count, window.controls))

    def prior_errors(self, run: Trajectory) -> Iterator[Array]:
        return run.responses(self._probes)

    def solve(self, run: Trajectory) -> Array:
        data = run.misfit + run.tangent(run.control)
        control, self.finished = self._minimise(
            run.tangent, run.adjoint, data, self._limit, self._tolerance
        )
        return control

    def posterior_errors(self, run: Trajectory) -> list[Array]:
        observed = run.tangent(self._probes)
        data = observed + self._signs(observed.shape)
        found, _ = self._minimise(run.tangent, run.adjoint, data, self._limit, _PROBE_TOLERANCE)
        return list(run.responses(self._probes - found))

    def log_likelihoods(self) -> None:
        return None

    def _signs(self, shape: tuple[int, ...]) -> Array:
        """Unlike normal numbers, these have exactly the right variance."""
        return np.copysign(shape[0] ** -0.5, self._rng.random(shape) - 0.5)
