"""Checks of a model's derivatives against finite differences."""

import numpy as np

from daexp.diagnostics.checks.trial import Finding, Trial
from daexp.models.derivatives.differences import differentiate
from daexp.numerics.arrays import Array

MOST_TAYLOR_ERROR = 1e-3
_MOST_ADJOINT_ERROR = 1e-5
_SIZES = 10.0 ** -np.arange(8)


def check_smoothness(trial: Trial, rng: np.random.Generator) -> Finding:
    """The Taylor test: the derivative must explain ever more of an ever smaller change."""
    if not trial.model.dynamics.has_plain_step:
        return Finding("skipped", "a step that takes rng has no derivative, and needs none")
    state = trial.states[0]
    # Towards another draw, so that every perturbed state keeps to the prior's bounds.
    direction = trial.states[1] - state
    if not direction.any():
        direction = trial.scale * rng.standard_normal(len(state))
    slope = differentiate(trial.advance, state, direction, trial.scale)
    moved = trial.advance(state + np.append(0, _SIZES)[:, None] * direction)
    changes, predicted = (moved[1:] - moved[0]) / trial.scale, np.outer(_SIZES, slope / trial.scale)
    if not changes.any() and not slope.any():
        return Finding("skipped", "the forecast does not depend on the state")
    lengths = np.maximum(*(np.linalg.norm(rows, axis=1) for rows in (changes, predicted)))
    errors = np.linalg.norm(changes - predicted, axis=1) / np.where(lengths > 0, lengths, np.nan)
    best = float(np.nan_to_num(errors, nan=1).min())
    found = f"the tangent linear model predicts a small change to {best:.1g} of its size"
    figures, curve = {"taylor_error": best}, {"size": _SIZES, "error": errors}
    if best <= MOST_TAYLOR_ERROR:
        return Finding("pass", found, "", figures, curve)
    cure = (
        "Keep all 17 digits in files, and look for jumps, single precision or a loose solver "
        "tolerance. Ensemble methods need no derivatives, and may do well all the same."
    )
    return Finding("fail", found, cure, figures, curve)


def check_adjoint(trial: Trial, rng: np.random.Generator) -> Finding:
    """The dot-product test: (vᵀ J) d from the model's own code against vᵀ (J d) by differences."""
    model, time = trial.model.dynamics, trial.start
    product = getattr(model, "tendency_vjp", None)
    if product is None:
        return Finding("skipped", "the model has no tendency_vjp")

    def rates(states: Array) -> Array:
        return model.rates_under(np.ascontiguousarray(states.T), time, model.params).T

    cure = "tendency_vjp(x, t, v) must return v @ J, where J[i, j] is d tendency[i] / d x[j]."
    errors = []
    for state in trial.states:
        directions = trial.scale * rng.standard_normal((4, len(state)))
        weights = rng.standard_normal(len(state)) / trial.scale
        params = model.own(model.formulas.at(model.params, time))
        own = np.asarray(product(state.copy(), time, weights.copy(), **params))
        if own.shape != state.shape:
            return Finding("fail", f"tendency_vjp gave shape {own.shape}, not {state.shape}", cure)
        expected = differentiate(rates, state, directions, trial.scale) @ weights
        size = np.max([np.linalg.norm(expected), np.linalg.norm(directions @ own), 1e-300])
        errors.append(np.linalg.norm(directions @ own - expected) / size)
    error = float(np.max(errors))
    found = f"tendency_vjp differs from finite differences by {error:.1g} of its size"
    if error <= _MOST_ADJOINT_ERROR:
        return Finding("pass", found, "", {"adjoint_error": error})
    return Finding("fail", found, cure, {"adjoint_error": error})
