"""What the workers do. The ensemble is turned twice on the disk: from a file a member to a file a
chunk of the state, and back. Every task writes only drafts of its `Attempt`.
"""

import pickle
import shutil
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from daexp.errors import InputError
from daexp.methods.ensemble.inflation import Limits, Reach, Relaxed, restore_spread
from daexp.models.external.exchanges import Output, RestartOutput
from daexp.models.external.process import Call, Failure, Success, run_alone
from daexp.models.failures import stand_in
from daexp.numerics.arrays import Array, split_mean, spread_of
from daexp.numerics.local_update import LocalTransform
from daexp.numerics.mapped_grid import MappedGrid
from daexp.numerics.neighbourhood import Neighbourhood
from daexp.numerics.tapers import REACH, Taper
from daexp.numerics.update import Update
from daexp.observations.operators import Weighted
from daexp.storage.members.state_file import StateFile
from daexp.tasks.cluster.attempts import Attempt


@dataclass(frozen=True)
class Chunk:
    """Consecutive variables of one field."""

    span: slice
    field: int
    cells: slice
    """The cells of the field's array that they lie in."""


@dataclass(frozen=True)
class Staging:
    """The members' numbers on a disk that all workers see."""

    folder: Path
    form: StateFile
    count: int

    def stage(self, attempt: Attempt, member: int, state: Array) -> None:
        draft = attempt.draft_of(self._path(f"member-{member}"))
        state.astype(self.form.kind, copy=False).tofile(draft)

    def forecast(self, member: int, span: slice = slice(None)) -> Array:
        kind, first = self.form.kind, span.start or 0
        count = -1 if span.stop is None else span.stop - first
        return np.fromfile(
            self._path(f"member-{member}"), kind, count, offset=first * kind.itemsize
        )

    def keep_chunk(self, attempt: Attempt, chunk: Chunk, members: Array) -> None:
        draft = attempt.draft_of(self._path(f"chunk-{chunk.span.start}"))
        members.astype(self.form.kind).tofile(draft)

    def analysis(self, member: int, chunks: Sequence[Chunk]) -> Array:
        state = np.empty(chunks[-1].span.stop, self.form.kind)
        for chunk in chunks:
            path, part = self._path(f"chunk-{chunk.span.start}"), state[chunk.span]
            part[:] = np.fromfile(path, state.dtype, len(part), offset=member * part.nbytes)
        return state

    def _path(self, name: str) -> Path:
        if not self.folder.is_dir():
            raise InputError(
                f"A worker cannot see {self.folder}. Give hydra.run.dir a folder that all share."
            )
        return self.folder / name


@dataclass(frozen=True)
class LocalAnalysis:
    """The LETKF's observations, of which each chunk takes those near it."""

    observed: Array
    innovation: Array
    sites: Array
    taper: Taper
    regulated: bool
    embedded: Array

    def reach_among(self, positions: Array) -> Reach:
        return lambda idle: self.taper.is_reached(positions[idle], self.sites)

    def update_for(self, positions: Array) -> Update | None:
        places, reach = self.taper.space.embedded(positions), REACH * self.taper.radius
        low, high = places.min(axis=0) - reach, places.max(axis=0) + reach
        near = np.flatnonzero(((low <= self.embedded) & (self.embedded <= high)).all(axis=1))
        if not len(near):
            return None
        around = Neighbourhood(positions, self.sites[near], self.taper)
        seen = self.observed[:, near], self.innovation[near]
        return LocalTransform(*seen, around, regulated=self.regulated)


@dataclass(frozen=True)
class Analysis:
    update: Update | LocalAnalysis | None
    inflation: float = 1.0
    relax_to_spread: float = 0.0
    relax_to_perturbations: float = 0.0


def load(path: Path) -> Any:
    if not path.is_file():
        raise InputError(f"A worker cannot see {path}. Give hydra.run.dir a folder that all share.")
    return pickle.loads(path.read_bytes())


def stage_member(
    attempt: Attempt, staging: Staging, member: int, source: Path | None, observe: Weighted
) -> Array:
    """Stage a member, unless that is done, and return what it predicts."""
    if source is None:
        return observe(staging.forecast(member))
    staging.stage(attempt, member, state := staging.form.read(source))
    return observe(state)


@dataclass(frozen=True)
class CopiedInput:
    """A restart file that holds the analysis already."""

    source: Path
    name: str

    def write(self, path: Path) -> int:
        shutil.copyfile(self.source, path)
        return 0


@dataclass(frozen=True)
class _StagedOutput:
    restart: Output
    attempt: Attempt
    staging: Staging
    member: int
    observe: Weighted

    @property
    def name(self) -> str:
        return self.restart.name

    def read(self, path: Path) -> Array:
        self.staging.stage(self.attempt, self.member, state := self.restart.read(path))
        return self.observe(state)


def call_program(attempt: Attempt, call: Call) -> Success | Failure | InputError:
    return _outcome(attempt, replace(call, wanted=_drafted(attempt, call.wanted)))


def forecast_member(
    attempt: Attempt, staging: Staging, member: int, call: Call, observe: Weighted
) -> Success | Failure | InputError:
    """Run the program, stage what it wrote, and return what that predicts."""
    wanted = _StagedOutput(_drafted(attempt, call.wanted), attempt, staging, member, observe)
    return _outcome(attempt, replace(call, wanted=wanted))


def _drafted(attempt: Attempt, wanted: Output) -> Output:
    if isinstance(wanted, RestartOutput):
        return replace(wanted, kept_as=attempt.draft_of(wanted.kept_as))
    return wanted


def _outcome(attempt: Attempt, call: Call) -> Success | Failure | InputError:
    if not isinstance(outcome := run_alone(call), Success):
        attempt.drafts.clear()
    return outcome


def replace_member(
    attempt: Attempt,
    staging: Staging,
    member: int,
    survivors: list[int],
    time: float,
    observe: Weighted,
) -> Array:
    """Stage a draw from the survivors, and return what it predicts."""
    state = stand_in(map(staging.forecast, survivors), len(survivors), member, time)
    staging.stage(attempt, member, state)
    return observe(state)


def analyse_chunk(
    attempt: Attempt,
    staging: Staging,
    grids: list[MappedGrid],
    plan: Analysis,
    chunk: Chunk,
    limits: Limits | None,
) -> Array:
    """Return the forecast's mean, its spread before and after inflation, and the analysis's two."""
    members = np.zeros((staging.count, chunk.span.stop - chunk.span.start))
    for member in range(staging.count):
        members[member] = staging.forecast(member, chunk.span)
    with threadpool_limits(1), np.errstate(all="ignore"):
        mean, anomalies = split_mean(members)
        before, update, reach = spread_of(anomalies), plan.update, None
        if isinstance(update, LocalAnalysis):
            positions = grids[chunk.field].positions_in(chunk.cells)
            reach = update.reach_among(positions)
            update = update.update_for(positions)
        allowed = limits.allow(before, reach) if limits else True
        factors = np.where(allowed, plan.inflation, 1)
        anomalies *= factors
        if update and plan.relax_to_perturbations:
            update = Relaxed(update, plan.relax_to_perturbations)
        members = update.analysis(mean, anomalies) if update else mean + anomalies
        if update and plan.relax_to_spread:
            members = restore_spread(members, anomalies, plan.relax_to_spread)[0]
        staging.keep_chunk(attempt, chunk, members)
        after, anomalies = split_mean(members)
        return np.array([mean, before, before * factors, after, spread_of(anomalies)])


def write_member(
    attempt: Attempt, staging: Staging, member: int, chunks: list[Chunk], source: Path, target: Path
) -> int:
    """Write a member's analysis into a copy of its file. Return how many values were cut off."""
    state = staging.analysis(member, chunks)[None]
    return staging.form.write(source, attempt.draft_of(target), state)
