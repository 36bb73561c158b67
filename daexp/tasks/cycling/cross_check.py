"""Fitting the whole record a second way, to hold a method's parameter intervals against.

With no noise and constant parameters, a few numbers fix the model's whole run. Their posterior
can then be found without a filter's approximations. With noise, the extended and the unscented
Kalman filter serve where they agree, which shows that the problem is nearly linear.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np

from daexp.diagnostics.estimates import Estimate, Sample
from daexp.diagnostics.scores.averages import time_mean
from daexp.diagnostics.scores.parameters import score_parameters
from daexp.errors import Breakdown, InputError
from daexp.methods.base import Problem
from daexp.methods.kalman.ekf import ExtendedKalmanFilter
from daexp.methods.kalman.ukf import UnscentedKalmanFilter
from daexp.methods.smoothers.record import WholeRecord
from daexp.models.external.model import External
from daexp.models.unknowns import Unknowns
from daexp.numerics.arrays import Array
from daexp.observations.batch import Observations
from daexp.storage.journal import Journal
from daexp.tasks.cycling.posterior import sample_posterior
from daexp.tasks.setup.experiment import Experiment

_MOST_VARIABLES = 20
_MOST_STEPS = 100_000
_MOST_VALUES = 20_000
_AGREEMENT = (0.08, 0.3)  # Of two filters' stds, as a share; and of their means, in stds.
_POOR_FIT = 2.0  # The mean squared innovation, over its expected value.

Fitted = dict[str, list[float]]
"""Each parameter's mean and std."""


def cross_check(experiment: Experiment, journal: Journal, pause: Callable[[], None]) -> Fitted:
    """Return the parameters' posterior; nothing if it cannot be had cheaply and surely.

    `pause` is called wherever the run may be stopped.
    """
    unknowns = experiment.viewpoint.unknowns
    if not unknowns or not (window := _record_to_check(experiment)):
        return {}
    problem = experiment.problem()
    if problem.model.unknown_noise_levels or not experiment.model.has_plain_step:
        return {}  # Neither Kalman filter could judge.
    try:
        with np.errstate(all="ignore"):
            if problem.model.has_noise:
                return _by_filters(problem, unknowns, window, pause)
            rival = time_mean(journal.read("metrics/innovation_ratio")[""]) or 1.0
            misfits = partial(_misfits, problem, window, pause)
            found = sample_posterior(misfits, problem.model.layout.size, len(window), rival)
    except (Breakdown, InputError, ArithmeticError, np.linalg.LinAlgError):
        return {}  # The model refused values that the method itself never tried.
    if not found:
        return {}
    return _fitted(Sample(problem.prior.from_normal(found.members), found.weights), unknowns)


def _by_filters(
    problem: Problem, unknowns: Unknowns, window: list[Observations], pause: Callable[[], None]
) -> Fitted:
    fits = []
    for method in (ExtendedKalmanFilter(inflation=1), UnscentedKalmanFilter(inflation=1)):
        method.start(problem, np.random.default_rng(0))
        squares = []
        for batch in window:
            pause()
            (step,) = method.cycle([batch])
            squares.append(
                step.verification.innovation**2
                / (step.verification.forecast_variance + batch.errors.std**2)
            )
        misses = np.concatenate(squares)
        if not np.nansum(misses) < _POOR_FIT * np.isfinite(misses).sum():
            return {}
        fits.append(_fitted(step.analysis, unknowns))
    linear, unscented = fits
    agree = linear.keys() == unscented.keys() and all(
        abs(linear[name][1] - std) < _AGREEMENT[0] * std
        and abs(linear[name][0] - mean) < _AGREEMENT[1] * std
        for name, (mean, std) in unscented.items()
    )
    return linear if agree else {}


def _fitted(estimate: Estimate, unknowns: Unknowns) -> Fitted:
    scores = score_parameters([estimate], unknowns)
    return {
        name: [float(scores[f"{name}/{figure}"][0]) for figure in ("mean", "spread")]
        for name in unknowns.names
        if scores[f"{name}/spread"][0] > 0
    }


def _record_to_check(experiment: Experiment) -> list[Observations]:
    settings, viewpoint = experiment.settings, experiment.viewpoint
    model, sample = viewpoint.model, experiment.sample_observations()
    if (
        not settings.method.tracks
        or experiment.earlier  # Its estimates rest on rows that this run does not have.
        or isinstance(experiment.model, External)
        or not experiment.model.has_memory
        or model.layout.size > _MOST_VARIABLES
        or experiment.cycles * len(sample.values) > _MOST_VALUES
        or viewpoint.error
        or settings.run.learn_obs_errors
        or sample.reject_beyond is not None
        or not sample.is_plain
    ):
        return []
    source = experiment.source()
    window = [viewpoint.observations(source.next()[0]) for _ in range(experiment.cycles)]
    times = [experiment.start, *(batch.time for batch in window)]
    steps = sum(1 for span in pairwise(times) for _ in model.steps(*span))
    return window if steps <= _MOST_STEPS else []


def _misfits(
    problem: Problem,
    window: list[Observations],
    pause: Callable[[], None],
    normals: Array,
    times: int,
) -> Array:
    states, time, predicted = problem.prior.from_normal(normals), problem.start, []
    for batch in window[:times]:
        pause()
        states, time = problem.model.advance(states, time, batch.time), batch.time
        predicted.append(batch.operator(states))
    record = WholeRecord(window[:times])
    return record.misfits(np.hstack(predicted), ~np.isnan(record.values))
