"""Whether a model's step is short enough for what is drawn anew only after each step."""

from itertools import pairwise

import numpy as np

from daexp.diagnostics.checks.step import is_a_map
from daexp.diagnostics.checks.trial import Finding
from daexp.models.state_space import StateSpace
from daexp.models.unknowns import Unknowns
from daexp.numerics.arrays import Array

_MOST_EXCESS = 0.1  # The share of the noise's variance that a step may add too much.
_MOST_HELD = 1.0  # In timescales; a parameter that is held so long adds 8% to the variance.
_STEPS = 16
_MOST_SINGLY, _MIXTURES = 64, 4
_MOST_HALVINGS = 40
_NUDGE = 1e-3


def check_noise(
    model: StateSpace, unknowns: Unknowns | None, state: Array, start: float, interval: float
) -> Finding:
    """Try the step at one state. `model` has neither bounds nor estimated parameters."""
    rate = unknowns.rates.max() if unknowns else 0.0
    if not model.has_noise and not rate:
        return Finding("skipped", "the model has no noise")
    if not model.dynamics.has_plain_step or not (model.dynamics.added_noise or rate):
        return Finding("skipped", "the model's chance is part of its step")
    first = length = min(model.dt or interval, interval)
    if is_a_map(model, state, start, first):
        return Finding("skipped", "the model is a map, with its noise after each step")
    found = ""
    if rate * length > _MOST_HELD:
        found = f"a step of {first:g} holds a parameter for longer than its timescale"
        length = _MOST_HELD / rate / 4
    if _excess(model, state, start, first) > 2 * _MOST_EXCESS:
        found = (
            f"noise is added after each step of {first:g}, in which the model would already have "
            "damped much of it"
        )
        for _ in range(_MOST_HALVINGS):
            length /= 2
            if not _excess(model, state, start, length) > _MOST_EXCESS / 2:
                break
    if not found:
        return Finding("pass", f"a step of {first:g} is short enough for the noise")
    return Finding("fail", f"{found}, so spreads come out too wide", f"Use model.dt={length:.2g}.")


def _excess(model: StateSpace, state: Array, start: float, length: float) -> float:
    """Return the largest share by which the steps overstate the variance that noise builds up.

    With r(s) the response to noise of age s, steps of length h give h Σ r(kh)² for ∫ r(s)² ds.
    By the trapezoidal rule, that is too much by half of what its terms lose from first to last.
    """
    std = model.noise_std(state, start, length)
    noisy = np.flatnonzero(std)
    if not len(noisy):
        return 0.0
    is_singly = len(noisy) <= _MOST_SINGLY
    kicks = np.zeros((1 + (len(noisy) if is_singly else _MIXTURES), len(state)))
    signs = np.eye(len(noisy)) if is_singly else _signs(_MIXTURES, len(noisy))
    kicks[1:, noisy] = signs * std[noisy] * _NUDGE
    states, squares = state + kicks, [(kicks[1:, noisy] ** 2).sum(axis=0)]
    for span in pairwise(start + length * np.arange(_STEPS)):
        states = model.advance(states, *span)
        squares.append(((states[1:, noisy] - states[0, noisy]) ** 2).sum(axis=0))
    terms = np.array(squares)
    if not is_singly:  # A few mixtures tell only of the variables as a whole.
        terms = (terms / terms[0]).mean(axis=1, keepdims=True)
    return float(((terms[0] - terms[-1]) / 2 / terms.sum(axis=0)).max())


def _signs(rows: int, columns: int) -> Array:
    return np.random.default_rng(0).choice([-1.0, 1.0], (rows, columns))
