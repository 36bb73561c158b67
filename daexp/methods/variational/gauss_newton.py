"""The outer loop of incremental variational assimilation (Courtier et al. 1994)."""

from collections.abc import Sequence

import numpy as np

from daexp.errors import Breakdown
from daexp.methods.variational.solvers import Solver
from daexp.methods.variational.window import Trajectory
from daexp.numerics.arrays import Array
from daexp.observations.batch import Observations

_HALVINGS = 12
_NEGLIGIBLE = 0.005  # The cost of being a tenth of a posterior std from the minimum.
_NEGLIGIBLE_SHARE = 1e-4


def minimise(
    run: Trajectory,
    batches: Sequence[Observations | None],
    solver: Solver,
    iterations: int,
    *,
    is_linear: bool,
) -> tuple[Trajectory, int, bool]:
    """Take Gauss–Newton steps from `run`, each halved until it lowers the cost.

    Return the best run, the number of steps, and whether they converged.
    """
    for iteration in range(1, iterations + 1):
        step = solver.solve(run) - run.control
        small = max(_NEGLIGIBLE, _NEGLIGIBLE_SHARE * min(run.cost, len(run.misfit)))
        for halving in range(_HALVINGS):
            trial = _attempt(run, step * 0.5**halving, batches)
            if trial and not halving and (is_linear or abs(run.cost - trial.cost) < small):
                return trial, iteration, solver.finished
            if trial and trial.cost < run.cost:
                break
        else:
            return run, iteration, False
        gain, run = run.cost - trial.cost, trial
        if halving and gain < small:
            # Large residuals make full steps overshoot, even beside the minimum.
            return run, iteration, halving <= 3
    return run, iterations, False


def _attempt(
    run: Trajectory, step: Array, batches: Sequence[Observations | None]
) -> Trajectory | None:
    try:
        with np.errstate(all="ignore"):
            trial = Trajectory(run.window, run.control + step)
            trial.observe(batches)
    except Breakdown:
        return None
    return trial if np.isfinite(trial.cost) else None
