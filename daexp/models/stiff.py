"""Time stepping for equations whose rates differ by many orders of magnitude."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from daexp.numerics.arrays import Array

_TOLERANCE = 1e-9
_MOST_INNER_STEPS = 50_000


def stiff_step(
    tendency: Callable[..., Array], x: Array, t: float, dt: float, params: Mapping[str, Any]
) -> Array:
    """Cover one step with LSODA (Petzold 1983), which chooses its own; NaN where that fails.

    The members form one system with a banded Jacobian, so each call of `tendency` serves them all.
    """
    from scipy.integrate import odeint

    shape, size = x.T.shape, len(x)

    def rates(flat: Array, elapsed: float) -> Array:
        return tendency(flat.reshape(shape).T, t + elapsed, **params).T.ravel()

    # Each variable's tolerance follows its own magnitude, so that units do not matter.
    scale = np.abs(x).reshape(size, -1).max(axis=1)
    scale = np.maximum(scale, 1e-9 * (scale.max() or 1))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*full_output")
        path, report = odeint(
            rates,
            x.T.ravel(),
            [0, dt],
            ml=size - 1,
            mu=size - 1,
            rtol=_TOLERANCE,
            atol=np.broadcast_to(_TOLERANCE * scale, shape).ravel(),
            tcrit=[dt],
            mxstep=_MOST_INNER_STEPS,
            full_output=True,
        )
    if "successful" not in report["message"]:
        return np.full(x.shape, np.nan)
    return np.ascontiguousarray(path[1].reshape(shape).T)
