"""Runs gathered into a row for each setup, averaged over seeds and ranked."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from daexp.diagnostics.scores.aims import Aim, aim_of
from daexp.errors import InputError, suggest
from daexp.storage.folder import RunFolder
from daexp.sweeps.columns import identity, varying_keys
from daexp.sweeps.finding import FoundRun, find_runs
from daexp.sweeps.pairing import data_of
from daexp.sweeps.same_data import SameData
from daexp.sweeps.statistics import Gap, gap_between, mean_and_error

UNFINISHED = ("interrupted", "not run")
_DEFAULT_SCORES = ("rmse_analysis", "log_likelihood")
Item = TypeVar("Item")


@dataclass
class Row:
    settings: dict[str, Any]
    """The value of each varying key; None where this setup has no such key."""
    members: list[FoundRun]
    """One for each seed."""
    scores: dict[str, tuple[float | None, float | None]] = field(default_factory=dict)
    """Mean and standard error over seeds. A row that broke down has none: survivors flatter."""
    gap: Gap | None = None
    """To the best row of the same data."""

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
    rankings: list[list[Row]] = field(default_factory=list)
    """For each set of data, the rows that can compete, best first. There is none where no score
    says what is better."""
    repeats: int = 0
    """Runs left out because another has the same settings and seed."""
    disagreeing: int = 0
    """How many of those gave another score."""

    @property
    def aim(self) -> Aim:
        """Which value of `score` is best."""
        runs = (run for row in self.rows for run in row.members if run.searched)
        return aim_of(next((run.meaning_of(self.score) for run in runs), self.score))

    @property
    def ranking(self) -> list[Row]:
        """The one order of all rows that can compete; empty if their data differ."""
        return self.rankings[0] if len(self.rankings) == 1 else []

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
    same_data = SameData(comparison.score)
    _gather(comparison, runs, same_data)
    for row in comparison.rows:
        row.scores = {name: _average(row, name) for name in names or [comparison.score]}
    if ranked_by:
        able = [
            row
            for row in comparison.rows
            if not row.failed and row.scores[comparison.score][0] is not None
        ]
        alike = _classes(able, lambda a, b: same_data(a.members, b.members))
        comparison.rankings = [_ranked(comparison, rows) for rows in alike]
    return comparison


def _gather(comparison: Comparison, runs: list[FoundRun], same_data: SameData) -> None:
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
        # A mean over seeds must not span a change of the file. Failures stay, and mark a row.
        finished = [run for run in members if run.status == "ok"]
        later = _classes(finished, lambda a, b: not same_data.file_changed(a, b))[1:]
        apart = {id(run) for part in later for run in part}
        for part in [[run for run in members if id(run) not in apart], *later]:
            comparison.rows.append(Row(settings, part))


def _classes(items: list[Item], are_alike: Callable[[Item, Item], bool]) -> list[list[Item]]:
    classes: list[list[Item]] = []
    for item in items:
        home = next((known for known in classes if are_alike(known[0], item)), None)
        if home is None:
            classes.append([item])
        else:
            home.append(item)
    return classes


def _end_time(run: FoundRun) -> float:
    return RunFolder(run.folder).metrics.stat().st_mtime


def _average(row: Row, name: str) -> tuple[float | None, float | None]:
    ended = [run for run in row.members if run.status not in UNFINISHED]
    if not ended or any(run.status != "ok" or name not in run.figures for run in ended):
        return None, None
    return mean_and_error([run.figures[name] for run in ended])


def _ranked(comparison: Comparison, able: list[Row]) -> list[Row]:
    score, loss = comparison.score, comparison.aim.loss

    def losses(row: Row) -> dict[Any, float]:
        return {run.seed: loss(run.figures[score]) for run in row.members}

    best, *rivals = sorted(able, key=lambda row: mean_and_error([*losses(row).values()])[0])
    for row in rivals:
        same = data_of(best.members[0].settings) == data_of(row.members[0].settings)
        row.gap = gap_between(losses(best), losses(row), same_data=same, rivals=len(rivals))
    return [best, *rivals]
