"""Whether a model's time step is short enough, by halving it."""

from time import monotonic

import numpy as np

from daexp.diagnostics.checks.trial import Finding, Trial
from daexp.errors import Breakdown
from daexp.models.integrators import steps
from daexp.models.state_space import StateSpace
from daexp.numerics.angles import wrapped
from daexp.numerics.arrays import Array

MOST_STEP_ERROR = 0.1
"""As a share of the prior's or the observations' std; it then adds 1% to their variance."""
_MOST_HALVINGS = 12
_SEARCH_SECONDS = 20.0


def check_step(trial: Trial) -> Finding:
    model = trial.model
    if not model.dt:
        return Finding("skipped", "the program chooses its own step")
    if not _gives_states(trial):
        return Finding("skipped", "needs a forecast")
    first = min(model.dt, trial.end - trial.start)
    if is_a_map(model, trial.states[0], trial.start, first):
        return Finding("skipped", "the model is a map, with no step to halve")

    lengths, errors = [first], []
    coarse, began = trial.forecast, monotonic()
    while True:
        fine = _forecast_in_steps(trial, lengths[-1] / 2)
        errors.append(_error(trial, coarse, fine))
        enough = len(errors) > _MOST_HALVINGS or monotonic() - began > _SEARCH_SECONDS
        if errors[-1] <= MOST_STEP_ERROR or enough:
            break
        lengths.append(lengths[-1] / 2)
        coarse = fine

    curve = {"dt": np.array(lengths), "error": np.array(errors)}
    suggested = lengths[-1] if len(errors) > 1 and errors[-1] <= MOST_STEP_ERROR else None
    figures = {"step_error": errors[0], "suggested_dt": suggested}
    found = (
        f"halving the step of {first:g} moves a forecast by {errors[0]:.2g} of its uncertainty"
        if np.isfinite(errors[0])
        else f"the forecast blows up with a step of {first:g}, or half that"
    )
    if errors[0] <= MOST_STEP_ERROR:
        return Finding("pass", found, "", figures, curve)
    cure = (
        f"Use model.dt={suggested:.6g}."
        if suggested
        else f"A step of {lengths[-1]:.3g} is no cure: check the equations, their unit of time and "
        "the prior, or use an integrator for stiff equations."
    )
    return Finding("fail", found, cure, figures, curve)


def _gives_states(trial: Trial) -> bool:
    try:
        return trial.forecast.shape == trial.states.shape
    except Breakdown:
        return False


def is_a_map(model: StateSpace, state: Array, start: float, length: float) -> bool:
    """Say whether a step is exact by definition, or takes no notice of its length."""
    model = model.dynamics.alone
    if model.dynamics.is_discrete or (model.is_proven_linear and not model.dynamics.has_rates):
        return True
    whole, half = (model.advance(state.copy(), start, start + dt) for dt in (length, length / 2))
    return bool(np.isfinite(whole).all() and (whole == half).all() and (whole != state).any())


def _forecast_in_steps(trial: Trial, length: float) -> Array:
    states = trial.states.copy()
    for t, dt in steps(trial.start, trial.end, length):
        states = trial.model.advance(states, t, t + dt)
    return states


def _error(trial: Trial, coarse: Array, fine: Array) -> float:
    """Return the difference in units of the prior's or the observations' std: the larger."""
    error = trial.distance(coarse, fine)
    if not np.isfinite(error):
        return np.inf
    observations, states = trial.observations, np.atleast_2d(fine)
    observe, std = observations.operator, observations.errors.std
    if not observations.is_gaussian:
        predicted = observe(states)
        std = observations.law(states, predicted).std
    apart = np.atleast_2d(wrapped(observe(coarse) - observe(fine), observations.periods) / std)
    apart = apart[np.isfinite(apart)]  # Counts, and exact observations, have no std to go by.
    return max(error, float(np.sqrt(np.mean(apart**2)))) if apart.size else error
