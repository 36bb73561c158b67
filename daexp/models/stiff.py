"""Time stepping for equations whose rates differ by many orders of magnitude."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from daexp.numerics.arrays import Array

_TOLERANCE = 1e-9
_MOST_INNER_STEPS = 50_000
LOOKS_PER_STEP = 100
"""How often in a step the rates are looked at, at least, if they depend on the time."""


def stiff_step(
    tendency: Callable[..., Array],
    x: Array,
    t: Any,
    dt: Any,
    params: Mapping[str, Any],
    looks: int = 1,
) -> Array:
    """Cover one step with LSODA (Petzold 1983), which chooses its own; NaN where that fails.

    The members form one system with a banded Jacobian, so each call of `tendency` serves them all.
    The time is scaled to run from 0 to 1, so each member may have its own `t` and `dt`.
    """

    def rates(x: Array, share: float) -> Array:
        return tendency(x, t + share * dt, **params) * dt

    # Each variable's tolerance follows its own magnitude, so that units do not matter.
    scale = _magnitudes(x)
    result = _solve(rates, x, scale, looks)
    if result is None:  # A source may switch on while its variable is still 0.
        gains = [_magnitudes(rates(x, share)) for share in np.linspace(0, 1, LOOKS_PER_STEP)]
        result = _solve(rates, x, np.where(scale > 0, scale, np.max(gains, axis=0)), looks)
    if result is not None:
        return result
    if x.ndim == 1 or x.shape[1] == 1:
        return np.full(x.shape, np.nan)

    def step_of(members: Array) -> Array:
        def own(value: Any) -> Any:
            return value[members] if np.ndim(value) else value

        values = {name: own(value) for name, value in params.items()}
        return stiff_step(tendency, x[:, members], own(t), own(dt), values, looks)

    # One member that fails must not take the others with it.
    return np.hstack([step_of(half) for half in np.array_split(np.arange(x.shape[1]), 2)])


def _magnitudes(x: Array) -> Array:
    return np.asarray(np.abs(x).reshape(len(x), -1).max(axis=1))


def _solve(
    rates: Callable[[Array, float], Array], x: Array, scale: Array, looks: int
) -> Array | None:
    from scipy.integrate import odeint

    if not np.isfinite(scale).all():
        return None
    shape, scale = x.T.shape, np.maximum(scale, 1e-9 * (scale.max() or 1))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*full_output")
        path, report = odeint(
            lambda flat, share: rates(flat.reshape(shape).T, share).T.ravel(),
            x.T.ravel(),
            [0, 1],
            ml=len(x) - 1,
            mu=len(x) - 1,
            rtol=_TOLERANCE,
            atol=np.broadcast_to(_TOLERANCE * scale, shape).ravel(),
            tcrit=[1],
            hmax=1 / looks,
            mxstep=_MOST_INNER_STEPS,
            full_output=True,
        )
    # LSODA also reports success when its step has shrunk to nothing on the way.
    has_arrived = "successful" in report["message"] and report["tcur"][0] > 1 - 1e-9
    if not has_arrived or not np.isfinite(path[1]).all():
        return None
    return np.ascontiguousarray(path[1].reshape(shape).T)
