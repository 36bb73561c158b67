"""Runs gathered into a row for each setup, averaged over seeds and ranked."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from daexp.errors import InputError, suggest
from daexp.storage.folder import RunFolder
from daexp.sweeps.aims import Aim, aim_of
from daexp.sweeps.columns import identity, varying_keys
from daexp.sweeps.finding import FoundRun, find_runs
from daexp.sweeps.pairing import data_of
from daexp.sweeps.statistics import Gap, gap_between, mean_and_error

UNFINISHED = ("interrupted", "not run")
_DEFAULT_SCORES = ("rmse_analysis", "log_likelihood")


@dataclass
class Row:
    settings: dict[str, Any]
    """The value of each varying key; None where this setup has no such key."""
    members: list[FoundRun]
    """One for each seed."""
    scores: dict[str, tuple[float | None, float | None]] = field(default_factory=dict)
    """Mean and standard error over seeds. A row that broke down has none: survivors flatter."""
    gap: Gap | None = None

    @property
    def runs(self) -> int:
        return len(self.members)

    @property
    def failed(self) -> int:
        return sum(run.status != "ok" for run in self.members)

    @property
    def lost(self) -> int:
        return sum(run.lost for run in self.members if run.status == "ok")

    @property
    def folders(self) -> list[Path]:
        return [run.folder for run in self.members]


@dataclass
class Comparison:
    keys: list[str]
    """The dotted settings that vary, seed aside."""
    score: str
    rows: list[Row]
    """In the order in which they were found."""
    ranking: list[Row] = field(default_factory=list)
    """The rows that can compete, best first; empty where no score says what is better."""
    repeats: int = 0
    """Runs left out because another has the same settings and seed."""
    disagreeing: int = 0
    """How many of those gave another score."""

    @property
    def aim(self) -> Aim:
        """Which value of `score` is best. A tuning's own scores follow what it searched."""
        if self.score in ("best_score", "first_score"):
            searched = (run.searched for row in self.rows for run in row.members if run.searched)
            return aim_of(next(searched, self.score))
        return aim_of(self.score)

    @property
    def best(self) -> Row | None:
        return self.ranking[0] if len(self.rows) > 1 and self.ranking else None


def compare_runs(paths: list[Path], score: str | None = None) -> Comparison:
    """Compare the runs in and below `paths`, by a field of metrics.json."""
    return compare(find_runs(paths), score)


def compare(runs: list[FoundRun], score: str | None = None) -> Comparison:
    names = list(dict.fromkeys(n for run in runs if run.status == "ok" for n in run.figures))
    if score is not None and names and score not in names:
        raise InputError(f"--by {score}: no run has such a figure. " + suggest(score, names))
    ranked_by = score or next((name for name in _DEFAULT_SCORES if name in names), None)
    # Another task's figures are shown, but nothing says which way is better.
    shown = [*(name for name in names if name.endswith("score")), *names, _DEFAULT_SCORES[0]]
    comparison = Comparison(varying_keys(runs), ranked_by or shown[0], [])
    _gather(comparison, runs)
    for row in comparison.rows:
        row.scores = {name: _average(row, name) for name in names or [comparison.score]}
    if ranked_by:
        _rank(comparison)
    return comparison


def _gather(comparison: Comparison, runs: list[FoundRun]) -> None:
    setups: dict[tuple[Any, ...], dict[Any, list[FoundRun]]] = {}
    for run in runs:
        setup = tuple(identity(run.settings.get(key)) for key in comparison.keys)
        setups.setdefault(setup, {}).setdefault(identity(run.seed), []).append(run)
    for seeds in setups.values():
        members = []
        for repeats in seeds.values():
            ended = [run for run in repeats if run.status not in UNFINISHED]
            kept = max(ended, key=_end_time) if ended else repeats[0]
            members.append(kept)
            comparison.repeats += len(repeats) - 1
            scores = [run.figures.get(comparison.score) for run in ended]
            if comparison.score != "seconds":
                comparison.disagreeing += sum(
                    value != kept.figures.get(comparison.score) for value in scores
                )
        settings = {key: members[0].settings.get(key) for key in comparison.keys}
        comparison.rows.append(Row(settings, members))


def _end_time(run: FoundRun) -> float:
    return RunFolder(run.folder).metrics.stat().st_mtime


def _average(row: Row, name: str) -> tuple[float | None, float | None]:
    ended = [run for run in row.members if run.status not in UNFINISHED]
    if not ended or any(run.status != "ok" or name not in run.figures for run in ended):
        return None, None
    return mean_and_error([run.figures[name] for run in ended])


def _rank(comparison: Comparison) -> None:
    score, loss = comparison.score, comparison.aim.loss

    def losses(row: Row) -> dict[Any, float]:
        return {run.seed: loss(run.figures[score]) for run in row.members}

    able = [row for row in comparison.rows if not row.failed and row.scores[score][0] is not None]
    comparison.ranking = sorted(able, key=lambda row: mean_and_error([*losses(row).values()])[0])
    for row in comparison.ranking[1:]:
        best = comparison.ranking[0]
        same = data_of(best.members[0].settings) == data_of(row.members[0].settings)
        row.gap = gap_between(losses(best), losses(row), same_data=same, rivals=len(able) - 1)
