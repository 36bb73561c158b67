"""Trying a model before a long run."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import Any

import numpy as np

from daexp.config.settings import Settings
from daexp.diagnostics.checks import contract
from daexp.diagnostics.checks.noise import check_noise
from daexp.diagnostics.checks.random_step import check_random_step
from daexp.diagnostics.checks.smoothness import check_adjoint, check_smoothness
from daexp.diagnostics.checks.step import check_step
from daexp.diagnostics.checks.trial import Finding, Trial
from daexp.errors import Breakdown
from daexp.models.external.model import External
from daexp.models.own.compartments import Compartments
from daexp.models.own.python import PythonModel
from daexp.models.prior import Prior
from daexp.numerics.arrays import Array, is_sound
from daexp.observations.networks.file import File
from daexp.storage.journal import Journal
from daexp.tasks.assimilate import Assimilate
from daexp.tasks.base import Figures, Job, Task
from daexp.tasks.cluster.method import OnCluster
from daexp.tasks.cluster.setup import on_cluster
from daexp.tasks.setup.description import describe_experiment
from daexp.tasks.setup.experiment import Experiment
from daexp.tasks.setup.known import of_one_series, with_known

_MOST_TIMED_NUMBERS = 10_000_000
_SPIN_UP_HALVINGS = 6
# Without these the later checks would only fail for the same reason.
_NEEDS = {
    "input": "forecast",
    "repeatable": "forecast",
    "members": "repeatable",
    "step": "repeatable",
    "noise": "repeatable",
    "smoothness": "members",
    "adjoint": "forecast",
    "speed": "forecast",
}


@dataclass
class Outcome:
    verdict: str
    found: str
    cure: str


@dataclass
class CheckRecord:
    checks: dict[str, Outcome] = field(default_factory=dict)
    figures: dict[str, Any] = field(default_factory=dict)


@dataclass
class CheckFigures(Figures):
    checks: dict[str, Outcome]
    step_error: float | None = None
    suggested_dt: float | None = None
    taylor_error: float | None = None
    adjoint_error: float | None = None
    seconds_per_cycle: float | None = None
    estimated_seconds: float | None = None


@dataclass(kw_only=True)
class Check(Task):
    """It ignores no key, so that the settings of the long run can be tried as they are."""

    figures = CheckFigures

    def prepare(self, settings: Settings) -> None:
        if isinstance(settings.obs, File) and settings.obs.by:
            settings = of_one_series(settings, settings.obs.labels(settings.model)[0])
        # A likelihood's maximum needs no prior, so such parameters are tried at their start.
        params = settings.model.params
        starts = {
            name: params[name] if each.mean is None else each.mean
            for name, each in settings.estimate.items()
            if name in params and each.std is None and not (each.is_flat or each.timescale)
        }
        settings = with_known(settings, starts) if starts else settings
        if settings.model.stored or settings.run.cluster:  # So that the method is tried too.
            (assimilate := Assimilate()).prepare(settings)
            self.experiment = assimilate.experiment
        else:
            self.experiment = Experiment(settings)
        self._viewpoint = self.experiment.viewpoint

    def run(self, job: Job) -> None:
        describe_experiment(job.journal, self.experiment)
        self._journal, self._own = job.journal, job.journal.record.own(CheckRecord)
        with on_cluster(self.experiment, job):
            checks = self._plan()
            for done, (name, check) in enumerate(checks.items()):
                job.stop.obey()
                job.progress(done, len(checks))
                self._record(name, self._attempt(name, check))
        if failed := {name: r for name, r in self._own.checks.items() if r.verdict == "fail"}:
            lines = (f"[{name}] {r.found}. {r.cure}".rstrip() for name, r in failed.items())
            raise Breakdown("The model failed these checks. " + " ".join(lines))

    @classmethod
    def summarise(cls, journal: Journal) -> CheckFigures:
        own = journal.record.own(CheckRecord)
        return CheckFigures(own.checks, **own.figures)

    def _plan(self) -> dict[str, Callable[[], Finding]]:
        experiment, method = self.experiment, self.experiment.settings.method
        has_memory = experiment.model.has_memory
        if isinstance(method, OnCluster):
            method.start(experiment.problem(), experiment.stream("method"))
            forecast = {"forecast": lambda: self._forecast_there(method)} if has_memory else {}
            return {"files": lambda: self._read(method.read_members), **forecast}
        if experiment.model.stored and not has_memory:
            return {"files": lambda: self._read(lambda: experiment.prior)}
        return self._checks(prior) if (prior := self._spin_up()) else {}

    def _read(self, read: Callable[[], object]) -> Finding:
        """A member that differs is refused as it is read."""
        read()
        who = "the workers" if self.experiment.settings.run.cluster else "daexp"
        return Finding("pass", f"{who} read every member, and all have one shape and mask")

    def _forecast_there(self, method: OnCluster) -> Finding:
        experiment, began = self.experiment, perf_counter()
        method.try_forecast(experiment.start + experiment.trial_interval)
        if story := experiment.model.tally.counts["first"]:
            return Finding("fail", story.rstrip("."))
        return self._duration_of(perf_counter() - began, method.ensemble_size)

    def _checks(self, prior: Prior) -> dict[str, Callable[[], Finding]]:
        experiment, rng = self.experiment, self.experiment.stream("method")
        # A square array would hide swapped axes.
        states = prior.sample(4 if len(prior.mean) == 3 else 3, rng)
        start, end = experiment.start, experiment.start + experiment.trial_interval
        model = experiment.driven(experiment.model_at(start))
        observations = self._viewpoint.with_inputs(experiment.sample_observations())
        unknowns = self._viewpoint.unknowns
        trial = Trial(model, states, prior.std, observations, start, end)
        is_drawn = model.dynamics.has_chance and isinstance(
            model.dynamics, Compartments | PythonModel
        )
        checks = {
            "forecast": lambda: contract.check_forecast(trial),
            "input": lambda: contract.check_input(trial),
            "repeatable": lambda: contract.check_repeatable(trial),
            "members": lambda: contract.check_members(trial),
            "step": lambda: (check_random_step if is_drawn else check_step)(trial),
            "noise": lambda: check_noise(model, unknowns, states[0], start, end - start),
            "smoothness": lambda: check_smoothness(trial, rng),
            "adjoint": lambda: check_adjoint(trial, rng),
            "speed": lambda: self._speed(trial, prior, rng),
        }
        if isinstance(program := model.dynamics, External) and program.has_restarts:
            del checks["members"], checks["smoothness"]  # Each member has a file of its own.
        if isinstance(program, External) and program.writes == "observations":
            return {"forecast": lambda: self._one_call(prior)}
        return checks

    def _one_call(self, prior: Prior) -> Finding:
        experiment, began = self.experiment, perf_counter()
        model, start = self._viewpoint.model, experiment.start
        model.advance(model.prior(prior).mean, start, start)
        seconds = perf_counter() - began
        found = f"one call wrote all that is observed, in {_duration(seconds)}"
        return Finding("pass", found)

    def _attempt(self, name: str, check: Callable[[], Finding]) -> Finding:
        # A forecast that blew up is the very case in which to look for a shorter step.
        may_go_on = name == "step" or not self.experiment.model.has_plain_step
        enough = ("pass", "skipped") if may_go_on else ("pass",)
        if name in _NEEDS and self._own.checks[_NEEDS[name]].verdict not in enough:
            return Finding("skipped", "needs the checks above to pass")
        try:
            return check()
        except Breakdown as cause:
            return Finding("fail", str(cause))

    def _spin_up(self) -> Prior | None:
        """Return the prior. If its spin-up blows up, shorten the step, so that checks can go on."""
        try:
            return self.experiment.prior
        except Breakdown as cause:
            self._record("prior", Finding("fail", str(cause)))
        settings, dt = self.experiment.settings, self.experiment.true_model.dt
        for halvings in range(1, _SPIN_UP_HALVINGS + 1):
            truth = replace(settings.truth, dt=dt / 2**halvings)
            try:
                return Experiment(replace(settings, truth=truth)).prior
            except Breakdown:
                continue
        return None

    def _speed(self, trial: Trial, prior: Prior, rng: np.random.Generator) -> Finding:
        experiment, size = self.experiment, len(prior.mean)
        members = experiment.settings.method.ensemble_size or size + 1
        timed = min(members, max(2, _MOST_TIMED_NUMBERS // size))
        seconds, forecast = _time(trial, prior.sample(timed, rng), rng)
        if not is_sound(forecast):
            cure = "Try a smaller model.dt, or a narrower prior.std."
            return Finding("fail", f"some of {timed} draws from the prior blew up", cure)
        seconds *= members / timed
        if experiment.real_data is None:
            seconds += _time(trial, trial.states[0], rng)[0]
        return self._duration_of(seconds, members)

    def _duration_of(self, seconds: float, members: int) -> Finding:
        experiment = self.experiment
        total = seconds * experiment.cycles
        found = (
            f"{_duration(seconds)} a cycle for {members} states; about {_duration(total)} for "
            f"{experiment.cycles} cycles, without the analyses"
        )
        return Finding(
            "pass", found, "", {"seconds_per_cycle": seconds, "estimated_seconds": total}
        )

    def _record(self, name: str, finding: Finding) -> None:
        self._own.checks[name] = Outcome(finding.verdict, finding.found, finding.cure)
        self._own.figures |= {
            figure: value
            for figure, value in finding.figures.items()
            if value is not None and np.isfinite(value)
        }
        for array, values in finding.curve.items():
            self._journal.put(f"{name}/{array}", values, next(iter(finding.curve)))


def _time(trial: Trial, states: Array, rng: np.random.Generator) -> tuple[float, Array]:
    """Return the median seconds of a forecast, which is repeated only if quick, and its result."""
    times: list[float] = []
    while sum(times) < 0.1 and len(times) < 20:
        given, began = states.copy(), perf_counter()
        forecast = trial.model.advance(given, trial.start, trial.end, rng)
        times.append(perf_counter() - began)
    return float(np.median(times)), forecast


def _duration(seconds: float) -> str:
    units = (("days", 86400), ("h", 3600), ("min", 60), ("s", 1), ("ms", 1e-3))
    unit, length = next((pair for pair in units if seconds >= pair[1]), units[-1])
    return f"{float(f'{seconds / length:.2g}'):g} {unit}"
