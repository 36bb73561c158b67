"""Searching keys for the best RMSE in a twin, or the best likelihood on real data."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar

import numpy as np

from daexp.config.expectations import figure
from daexp.config.settings import Settings
from daexp.diagnostics.scores.aims import aim_of
from daexp.errors import Breakdown, InputError
from daexp.keys import key
from daexp.storage.checkpoint import restore_checkpoint
from daexp.storage.journal import Journal
from daexp.tasks.base import FORECAST_KEYS, Figures, Job, Task
from daexp.tasks.cycling.figures import AssimilationFigures
from daexp.tasks.cycling.record import AssimilationRecord
from daexp.tasks.cycling.recorder import REJECTED_SQUARES
from daexp.tasks.running.pacing import Pacer
from daexp.tasks.scores import check_score
from daexp.tasks.setup.description import describe_data
from daexp.tasks.setup.selection import STORAGE_KEYS
from daexp.tasks.tuning.search_space import make_axis, tunable_keys
from daexp.tasks.tuning.truth_pins import truth_pins

_TRIALS_PER_KEY = 60
_FAILED = 1e300  # Finite, since the simplex method takes differences of its losses.


class _OutOfTrials(Exception):
    pass


@dataclass
class BestTrial:
    values: dict[str, Any] = field(default_factory=dict)
    score: float | None = None
    warnings: list[str] = field(default_factory=list)
    scored_data: dict[str, str] | None = None


@dataclass
class TuneRecord:
    score: str | None = None
    pins: dict[str, Any] = field(default_factory=dict)
    best: BestTrial = field(default_factory=BestTrial)
    out_of_trials: bool = False


@dataclass
class TuneFigures(Figures):
    score: str | None
    best: dict[str, Any]
    best_score: float | None
    first_score: float | None
    overrides: list[str]
    trials: int
    scored_data: dict[str, str] | None


@dataclass(kw_only=True)
class Tune(Task):
    """A coarse scan of each key, then Nelder and Mead's simplex from the best point.

    The scan comes first because a filter that has lost track scores about the same whatever is
    changed a little, which leaves a local search nothing to follow.
    """

    keys: list[str] | str | None = key(
        "The keys to search; by default inflation and radius, or else the noise levels.", None
    )
    bounds: list[list[float]] | None = key("[low,high] for each of task.keys.", None)
    score: str | None = key("What to optimise; RMSE in a twin, likelihood on a file.", None)
    seeds: int = key("Average each trial over this many seeds, from `seed` up.", 1, at_least=1)
    trials: int | None = key("The most trials; 60 a key by default.", None, at_least=1)

    figures = TuneFigures
    ignores: ClassVar[tuple[str, ...]] = STORAGE_KEYS
    carried: ClassVar[tuple[str, ...]] = ("tried",)

    @staticmethod
    def ignores_given(keys: Mapping[str, Any]) -> tuple[str, ...]:
        return () if str(keys.get("score")).startswith("hindcast") else FORECAST_KEYS

    def prepare(self, settings: Settings) -> None:
        self._settings = settings
        self._pins: dict[str, Any] = {}
        self._first = self._trial_settings({})
        self._first.task.prepare(self._first)
        self._is_twin = self._first.task.experiment.real_data is None
        self._score = self.score or ("rmse_analysis" if self._is_twin else "log_likelihood")
        check_score(self._score, self._first.task.experiment)
        names = [self.keys] if isinstance(self.keys, str) else self.keys
        names = self._usual_keys() if names is None else names
        if not names or len(set(names)) < len(names):
            raise InputError("task.keys must name each key once, as in task.keys=[obs.std].")
        if self.bounds is not None and len(self.bounds) != len(names):
            raise InputError(
                f"task.bounds has {len(self.bounds)} ranges for {len(names)} keys "
                f"({', '.join(names)}). Give one each, as in task.bounds=[[1,1.2]]."
            )
        ranges: Sequence[list[float] | None] = self.bounds or [None] * len(names)
        self._axes = [make_axis(settings, *pair) for pair in zip(names, ranges, strict=True)]
        self._budget = self.trials or _TRIALS_PER_KEY * len(names)

    def check_resumable(self, journal: Journal) -> None:
        self._first.task.check_resumable(journal)

    def run(self, job: Job) -> None:
        self._journal, self._own = job.journal, job.journal.record.own(TuneRecord)
        self.tried: dict[str, float] = {}
        """Each trial's loss. The search is repeatable, so resuming replays it from here."""
        restore_checkpoint(job.journal, self)
        self._pacer = Pacer(job, self._settings.run.checkpoint_seconds, self)
        experiment = self._first.task.experiment
        if self._is_twin:
            self._pins = truth_pins(self._settings, [axis.key for axis in self._axes], experiment)
        self._own.score, self._own.pins = self._score, self._pins
        describe_data(job.journal.record, experiment)
        job.journal.record.charges_rejected = True
        try:
            self._search()
        except _OutOfTrials:
            self._own.out_of_trials = True
        if self._own.best.score is None:
            raise Breakdown(
                f"All {len(self.tried)} trials failed. Run these settings without task=tune to "
                "see why, or give other task.bounds."
            )

    @classmethod
    def summarise(cls, journal: Journal) -> TuneFigures:
        own = journal.record.own(TuneRecord)
        scores = journal.read("trials/score").get("", np.empty(0))
        unsettled = "The search had not settled at its last trial. Raise task.trials."
        return TuneFigures(
            score=own.score,
            best=own.best.values,
            best_score=own.best.score,
            first_score=scores[0] if len(scores) else None,
            overrides=[
                f"{name}={json.dumps(value, separators=(',', ':'))}"
                for name, value in (own.best.values and own.best.values | own.pins).items()
            ],
            trials=len(scores),
            scored_data=own.best.scored_data,
            warnings=own.best.warnings + [unsettled] * own.out_of_trials,
        )

    def _usual_keys(self) -> list[str]:
        tunable = tunable_keys(self._settings)
        names: list[str] = [
            name for name in ("method.inflation", "method.localization.radius") if name in tunable
        ]
        if names and self._is_twin:
            return names
        has_level = "model.noise_std" in tunable and self._settings.model.added_noise
        return ["obs.std", *(["model.noise_std"] if has_level else names)]

    def _search(self) -> None:
        from scipy.optimize import minimize

        point = [axis.coordinate(axis.first) for axis in self._axes]
        for index, axis in enumerate(self._axes):
            line = [[*point[:index], c, *point[index + 1 :]] for c in [point[index], *axis.scan()]]
            point = min(line, key=self._loss)
        if self._loss(point) == _FAILED:
            return
        bounds = [axis.bounds for axis in self._axes]
        inward = [
            0.5 if c + 0.5 <= high else -0.5 for c, (_, high) in zip(point, bounds, strict=True)
        ]
        # An ensemble's scores are rough in every key, so fine steps would only chase noise.
        tolerance = 0.05 if self._settings.method.ensemble_size else 1e-3
        options = {
            "initial_simplex": np.vstack([point, point + np.diag(inward)]),
            "xatol": tolerance,
            "fatol": math.inf,
            "maxiter": 10 * self._budget,
        }
        minimize(self._loss, point, method="Nelder-Mead", bounds=bounds, options=options)

    def _loss(self, point: Sequence[float]) -> float:
        numbers = [axis.number(c) for axis, c in zip(self._axes, point, strict=True)]
        label = repr(numbers)
        if label not in self.tried:
            if len(self.tried) == self._budget:
                raise _OutOfTrials
            self._pacer.between_steps(len(self.tried), None)
            self.tried[label] = self._try(numbers)
        return self.tried[label]

    def _try(self, numbers: list[float]) -> float:
        """Run one trial, record it, and return its loss."""
        pairs = list(zip(self._axes, numbers, strict=True))
        values = {axis.key: axis.value(number) for axis, number in pairs}
        tried = [self._run(values | {"seed": self._settings.seed + k}) for k in range(self.seeds)]
        score = float(np.mean([self._score_of(run) if run else math.nan for run in tried]))
        runs = [run for run in tried if run]
        self._journal.append("trials/score", np.array([score]), "trial")
        for axis, number in pairs:
            self._journal.append(f"trials/keys/{axis.key}", np.array([number]), "trial")
        if not math.isfinite(score):
            return _FAILED
        loss = aim_of(self._score).loss(score)
        if loss < min(self.tried.values(), default=_FAILED):
            doubts = [warning for run in runs for warning in run.warnings]
            warnings = [f"Even at the best settings: {doubts[0]}"] if doubts else []
            warnings += [
                f"The best {axis.key} is at the end of its range; task.bounds can widen that."
                for axis, number in pairs
                if self.bounds and number in axis.limits
            ]
            if self._score == "innovation_rms" and runs[0].observations.rejected:
                warnings.append(
                    "The score counts rejected values too, or rejecting would improve it, so a "
                    "wild one can decide the search. task.score=log_likelihood resists them."
                )
            self._own.best = BestTrial(values, score, warnings, runs[0].scored_data)
        return loss

    def _run(self, values: dict[str, Any]) -> AssimilationFigures | None:
        """Return the figures of one run; none if these values do not work."""
        job = Job()
        try:
            settings = self._trial_settings(values)
            settings.task.prepare(settings)
            settings.task.cycle(job)
        except (Breakdown, InputError):
            return None
        figures = settings.task.summarise(job.journal)
        if self._score == "innovation_rms" and self._settings.obs.reject is not None:
            _count_rejected(figures, job.journal)
        return figures

    def _score_of(self, run: AssimilationFigures) -> float:
        score = figure(asdict(run), self._score)
        return math.nan if score is None else score

    def _trial_settings(self, values: dict[str, Any]) -> Settings:
        return self._settings.for_scores_alone(self._pins | values)


def _count_rejected(figures: AssimilationFigures, journal: Journal) -> None:
    """Make `innovation_rms` cover every value, so that all trials are scored on the same data."""
    squares = journal.read(REJECTED_SQUARES)[""]
    used = journal.read("metrics/used")[""][journal.record.burn_in :].sum()
    if len(squares):
        total = used * (figures.innovation_rms or 0) ** 2 + squares.sum()
        figures.innovation_rms = math.sqrt(total / (used + len(squares)))
    if digests := figures.scored_data:
        logarithms = "-log" if journal.record.own(AssimilationRecord).scores_logarithms else ""
        digests["innovations"] = digests["likelihood"] + logarithms
