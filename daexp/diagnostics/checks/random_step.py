"""Whether a step that is drawn is short enough: halving it must leave a forecast's law alone."""

import numpy as np

from daexp.diagnostics.checks.trial import Finding, Trial
from daexp.models.integrators import steps
from daexp.numerics.arrays import Array

_MOST_CHANGE = 0.2  # Of the uncertainty. Noise that forgets its √dt changes by 0.29 or more.
_SURE = 3.0  # Standard errors, within which a change may be luck.
_MOST_COPIES, _LEAST_COPIES, _NUMBERS = 4000, 20, 200_000
_MOST_HALVINGS = 6


def check_random_step(trial: Trial) -> Finding:
    first = min(trial.model.dt, trial.end - trial.start)
    count = int(np.clip(_NUMBERS // trial.states.shape[1], _LEAST_COPIES, _MOST_COPIES))
    copies = np.tile(trial.states[0], (count, 1))
    whole, half = (_forecast(trial, copies, dt, trial.start + dt) for dt in (first, first / 2))
    if (whole == half).all() and (whole != copies).any():
        return Finding("skipped", "the model is a map, with no step to halve")

    lengths, changes = [], list[float]()
    coarse = _forecast(trial, copies, first, trial.end)
    while len(changes) <= _MOST_HALVINGS and not (changes and changes[-1] <= _MOST_CHANGE):
        lengths.append(first / 2 ** len(changes))
        fine = _forecast(trial, copies, lengths[-1] / 2, trial.end)
        changes.append(_change(coarse, fine, trial.prior_std))
        coarse = fine

    suggested = lengths[-1] if len(changes) > 1 and changes[-1] <= _MOST_CHANGE else None
    figures = {"step_error": changes[0], "suggested_dt": suggested}
    curve = {"dt": np.array(lengths), "error": np.array(changes)}
    found = (
        f"halving the step of {first:g} changes the mean or spread of {count} forecasts by "
        f"{changes[0]:.2g} of their uncertainty, beyond chance"
    )
    if changes[0] <= _MOST_CHANGE:
        return Finding("pass", found, "", figures, curve)
    cure = (
        f"Use model.dt={suggested:.6g}, unless the step is part of the model's definition."
        if suggested
        else "No shorter step is a cure: a draw's variance, not its std, must grow as dt does."
    )
    return Finding("fail", found, cure, figures, curve)


def _forecast(trial: Trial, states: Array, length: float, end: float) -> Array:
    rng = np.random.default_rng(0)
    for t, dt in steps(trial.start, end, length):
        states = trial.model.advance(states, t, t + dt, rng)
    return states


def _change(coarse: Array, fine: Array, prior_std: Array) -> float:
    """Return the RMS change of the means or of the stds, less what sampling could explain."""
    both = np.array([coarse, fine])
    squares = (both - both.mean(axis=1, keepdims=True)) ** 2
    variances = squares.mean(axis=1)
    stds = np.sqrt(variances)
    scale = np.maximum(stds.max(axis=0), prior_std)
    scale = np.where(scale > 1e-9 * np.abs(both).max(axis=(0, 1)), scale, np.abs(fine[0]) / 10)
    changes = []
    for values, noise in (
        (both.mean(axis=1), variances),
        (stds, squares.var(axis=1) / np.maximum(4 * variances, 1e-300)),
    ):
        luck = _SURE * np.sqrt(noise.sum(axis=0) / len(fine))
        beyond = np.maximum(np.abs(values[0] - values[1]) - luck, 0) / np.where(scale > 0, scale, 1)
        changes.append(np.sqrt(np.mean(beyond**2)))
    return float(np.nan_to_num(np.max(changes), nan=np.inf))
