"""The nearest states that keep linear invariants and bounds, in the norm of a covariance."""

import numpy as np

from daexp.errors import Breakdown
from daexp.numerics.arrays import Array

_TOLERANCE = 1e-8  # Of a variable's std.
_PATIENCE = 2
_MOST_EXCHANGES = 1000
_MOST_NEWTON_STEPS = 100


def constrain(
    states: Array, covariance: Array, weights: Array, totals: Array, lower: Array, upper: Array
) -> Array:
    """Move each row to the nearest x with weights @ x = its row of totals, and lower ≤ x ≤ upper.

    The covariance must be positive definite, and is overwritten. The weights' rows are independent.
    """
    std = np.sqrt(np.diag(covariance))
    if len(weights):
        # Conditioning on the invariants leaves a covariance whose every column keeps them.
        shared = weights @ covariance
        gain = np.linalg.solve(shared @ weights.T, shared)
        states = states + (totals - states @ weights.T) @ gain
        covariance -= shared.T @ gain
    states = np.array([_within(state, covariance, std, lower, upper) for state in states])
    if len(weights):
        for state, total in zip(states, totals, strict=True):
            # Rounding has left a little over, which the variables off their bounds take up.
            room = np.minimum(np.minimum(state - lower, upper - state), std)
            state += room * np.linalg.lstsq(weights * room, total - weights @ state, rcond=None)[0]
        states = np.clip(states, lower, upper)
        sizes = (np.abs(states) + std) @ np.abs(weights).T
        if (np.abs(totals - states @ weights.T) > 1e-8 * sizes).any():
            raise _contradiction()
    return states


def project(
    states: Array, variances: Array, weights: Array, totals: Array, lower: Array, upper: Array
) -> Array:
    """Do as `constrain` does for a diagonal covariance, in time and memory like the state's."""
    if not len(weights):
        return np.clip(states, lower, upper)
    moves, std = weights * variances, np.sqrt(variances)
    pairs = zip(states, totals, strict=True)
    return np.array([_shifted(x, std, moves, weights, total, lower, upper) for x, total in pairs])


def _shifted(
    start: Array, std: Array, moves: Array, weights: Array, total: Array, lower: Array, upper: Array
) -> Array:
    """The answer is clip(start + λ @ moves). Newton's method finds λ, the maximum of the dual."""
    from scipy.optimize import brentq

    def gap_at(state: Array) -> Array:
        return np.asarray(total - weights @ state.clip(lower, upper))

    def slope(length: float, state: Array, direction: Array, move: Array) -> float:
        return float(direction @ gap_at(state + length * move))

    # The ridge gives a direction even while all variables of a sum are held at their bounds.
    ridge, allowed = 1e-14 * np.diag((moves * weights).sum(axis=1)), np.abs(weights)
    state, tolerance = start, 1e-13 * allowed @ (np.abs(start) + std)
    for _ in range(_MOST_NEWTON_STEPS):
        gap = gap_at(state)
        if (np.abs(gap) <= tolerance).all():
            return state.clip(lower, upper)
        is_free = (lower < state) & (state < upper)
        direction = np.linalg.solve((moves * is_free) @ weights.T + ridge, gap)
        line = (state, direction, direction @ moves)
        length = 1.0 if slope(1.0, *line) >= 0 else brentq(slope, 0, 1, line, 1e-300, disp=False)
        state = state + length * line[2]
    raise _contradiction()


def _within(start: Array, covariance: Array, std: Array, lower: Array, upper: Array) -> Array:
    """Find which bounds hold at the solution, by exchanging all wrong guesses at once.

    That can cycle. So once it stalls, bounds are released before any is added, and fewer are
    exchanged at a time whenever that fails to raise the dual cost.
    """
    side = np.zeros(len(start))  # 1 where held at the lower bound, and −1 at the upper.
    state, force = start, np.zeros(len(start))
    fewest, patience, best, most = len(start) + 1, _PATIENCE, -1.0, len(start)
    for _ in range(_MOST_EXCHANGES):
        allowed = state.clip(lower, upper)
        fault = np.where(side, -side * force * std, np.abs(state - allowed) / std)
        wrong = np.flatnonzero(fault > _TOLERANCE)
        if not len(wrong):
            return np.where(side > 0, lower, np.where(side < 0, upper, allowed))
        if patience:
            patience = _PATIENCE if len(wrong) < fewest else patience - 1
            fewest = min(fewest, len(wrong))
        else:
            if side[wrong].any():
                wrong = wrong[side[wrong] != 0]
            elif (cost := float(force @ (state - start))) > best:
                best = cost
            else:
                most = max(min(most, len(wrong)) // 2, 1)
            wrong = wrong[np.argsort(-fault[wrong], kind="stable")[:most]]
        side[wrong] = np.where(side[wrong], 0, np.sign(allowed - state)[wrong])
        held = np.flatnonzero(side)
        gap = np.where(side > 0, lower, upper)[held] - start[held]
        force = np.zeros(len(start))
        force[held] = _solve(covariance, held, std[held], gap)
        state = start + covariance @ force
    raise _contradiction()


def _solve(covariance: Array, held: Array, std: Array, gap: Array) -> Array:
    from scipy.linalg import cho_factor, cho_solve

    if not len(held):
        return gap
    block = covariance[np.ix_(held, held)]
    # The block is singular while every variable of an invariant is held.
    block[np.diag_indices(len(held))] += 1e-12 * std**2
    try:
        factor = cho_factor(block.T, lower=True, overwrite_a=True, check_finite=False)
    except np.linalg.LinAlgError:
        raise Breakdown(
            "the covariance for the constraints is not positive definite. Try a larger "
            "method.ridge, or a method.localization.radius under half the domain"
        ) from None
    return np.asarray(cho_solve(factor, gap, check_finite=False))


def _contradiction() -> Breakdown:
    return Breakdown(
        "no state was found that keeps both a member's invariants and the bounds. Check that "
        "method.conserve, method.lower and method.upper agree with the prior"
    )
