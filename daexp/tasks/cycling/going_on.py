"""Handing on what a run ends with, and starting a method from what an earlier run handed on."""

import math
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from daexp.errors import InputError
from daexp.methods.base import Problem
from daexp.methods.suitability import Unsuited
from daexp.methods.takeover import keeps_covariance, take_over
from daexp.observations.history import Dating, History, dose_rows
from daexp.storage.restart import write_restart
from daexp.tasks.base import Job
from daexp.tasks.setup.earlier_run import EarlierRun, describe_state, keys_of, stored_history
from daexp.tasks.setup.experiment import Experiment
from daexp.tasks.setup.sources import Twin

if TYPE_CHECKING:
    from daexp.tasks.cycling.loop import Cycling

_MOST_BYTES = 50e6
_ONLY_FOR_SMOOTHING = {"method.smooth", "method.lag"}


def check_going_on(experiment: Experiment) -> None:
    """Refuse, before any work, a method that cannot take up the earlier run's belief."""
    if (earlier := experiment.earlier) and not _is_same_method(experiment, earlier):
        _converted(experiment, earlier)


def start_method(cycling: "Cycling", experiment: Experiment) -> tuple[dict[str, Any], list[str]]:
    """Return how the method began, which a later run needs to start it alike, and any notes."""
    method, earlier, rng = cycling.method, experiment.earlier, experiment.stream("method")
    if earlier and _is_same_method(experiment, earlier):
        # Start it as on its first day, for what it works out only then, such as a climate.
        began = earlier.restart.value("began")
        prior = experiment.prior_about(began["mean"], began["std"])
        first_rng = experiment.stream("method", (began["seed"], began["number"]))
        model, interval = experiment.viewpoint.model, experiment.usual_interval
        method.start(Problem(model, prior, began["time"], interval), first_rng)
        earlier.restart.restore("method", cycling)
        first_rng.bit_generator.state = rng.bit_generator.state
        cycling.recorder.smoother.cycles = -method.times_to_smooth
        return began, _restore_errors(cycling, earlier, same_members=True)
    problem, notes = _converted(experiment, earlier) if earlier else (experiment.problem(), [])
    method.start(problem, rng)
    began = {"seed": experiment.settings.seed, "number": experiment.number, "time": problem.start}
    began |= {"mean": problem.prior.mean, "std": problem.prior.std}
    return began, notes + (_restore_errors(cycling, earlier, same_members=False) if earlier else [])


def hand_on(cycling: "Cycling", experiment: Experiment, began: dict[str, Any], job: Job) -> None:
    wanted = experiment.settings.output.restart
    if job.folder is None or wanted is False:
        return
    if experiment.model.stored and not wanted:  # Such a run goes on from output.members.
        return
    held = cycling.method.belief().state
    parts = {field.name: getattr(held, field.name) for field in fields(held)}
    state = {
        "belief": parts | {"kind": type(held).__name__},
        "method": None if cycling.method.works_in_stages else cycling.method,
        "twin": cycling.source.ending() if isinstance(cycling.source, Twin) else None,
        "learner": cycling.learner,
        "with_error": cycling.with_error,
        "began": began,
    }
    record = {
        "number": experiment.number,
        "fitted": experiment.earlier.fitted if experiment.earlier else {},
        "keys": keys_of(experiment.settings),
        "prior_keys": experiment.prior_keys,
        "state": describe_state(experiment.viewpoint.model),
        "history": stored_history(_history(experiment)),
    }
    write_restart(job.folder, state, record, math.inf if wanted else _MOST_BYTES)


def _is_same_method(experiment: Experiment, earlier: EarlierRun) -> bool:
    """One that takes a whole record at once has nothing to go on with but its belief."""
    changed = earlier.changes("method").keys() - _ONLY_FOR_SMOOTHING - {"method.path"}
    return not (changed or earlier.drew_posterior or experiment.settings.method.works_in_stages)


def _converted(experiment: Experiment, earlier: EarlierRun) -> tuple[Problem, list[str]]:
    method, problem = experiment.settings.method, experiment.problem()
    if keeps_covariance(method):
        try:
            prior, how = take_over(earlier.belief, method, problem.model)
        except Unsuited as reason:
            name = experiment.settings.tree["method"]["name"]
            raise InputError(f"To go on from {earlier.where}, method={name} {reason}") from None
    else:
        mean, std = problem.prior.mean, problem.prior.std.copy()
        std[: len(experiment.prior.std)] = experiment.prior.std
        prior = experiment.prior_about(mean, std)
        how = "Only its mean is kept, and the errors start from the first run's prior"
    changes = earlier.changes("method.name") or earlier.changes("method")
    cause = "; ".join(changes.values()) or "the method takes its rows all at once"
    if earlier.drew_posterior:
        cause = "that run carried the posterior's draws"
    note = f"The belief was converted, since {cause}. {how}; all else that was learnt starts anew."
    return replace(problem, prior=prior), [note]


def _restore_errors(cycling: "Cycling", earlier: EarlierRun, *, same_members: bool) -> list[str]:
    """Go on with the learnt errors of the observations, and the members' errors of the model."""
    restart = earlier.restart
    if same_members and restart.has("with_error") and not earlier.changes("model_error"):
        restart.restore("with_error", cycling)
    if not (cycling.learner and restart.has("learner")):
        return []
    if earlier.changes("run.learn_obs_errors", "obs.std", "obs.columns", "obs.variables"):
        return ["The errors of the observations are learnt anew, since their keys have changed."]
    shape = cycling.learner.totals.shape
    restart.restore("learner", cycling)
    if cycling.learner.totals.shape != shape:
        raise InputError(
            f"run.learn_obs_errors needs the same sites as {earlier.where} had; gaps are fine. "
            "Give each site a column, or remove the key."
        )
    return []


def _history(experiment: Experiment) -> History:
    data, schedule, cycles = experiment.real_data, experiment.schedule, experiment.cycles
    past = experiment.earlier.history if experiment.earlier else None
    start, before = experiment.first_start, past.times if past else np.empty(0)
    digests = [past.digests if past else np.empty(0, np.uint64)]
    if data:
        times, dating = np.append(before, data.times[:cycles]), data.dating
        digests += [data.late, data.batches.digests(cycles)]
    else:
        times = start + np.arange(1, len(before) + cycles + 1) * experiment.usual_interval
        dating = None
        if experiment.origin:
            dating = Dating(int(np.datetime64(experiment.origin, "us").astype(np.int64)), "days")
    series, means, ends = schedule.inputs.series if schedule.inputs else {}, schedule.means, {}
    if means:
        marks = {place: each.times for places, each in means.groups for place in places.tolist()}
        ends = {site: marks[n][marks[n] <= times[-1]] for site, n in means.places.items()}
    inputs = {name: np.column_stack([each.times, each.values]) for name, each in series.items()}
    doses = dose_rows(schedule.doses)
    return History("", start, times, dating, np.concatenate(digests), inputs, doses, ends)
