"""A method whose members stay in their files. This process holds a few vectors of the state."""

import math
import os
import pickle
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from daexp.diagnostics.estimates import Belief, Moments, Sample, Step
from daexp.errors import InputError
from daexp.methods.base import Conclusion, Method, Problem
from daexp.methods.ensemble.filter import EnsembleFilter
from daexp.methods.ensemble.inflation import Inflation, Limits
from daexp.methods.ensemble.letkf import LETKF
from daexp.methods.innovation import Innovation, confront
from daexp.methods.monitor import DivergenceMonitor
from daexp.methods.smoothers.es import ES
from daexp.methods.suitability import Unsuited
from daexp.models.external.model import External
from daexp.models.external.process import Failure, noted
from daexp.models.external.workplace import Workplace
from daexp.models.layout import Layout
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array, split_mean
from daexp.numerics.mapped_grid import MappedGrid
from daexp.observations.batch import Observations
from daexp.observations.operators import Logarithm, Operator, Selection, Weighted
from daexp.storage.members.sources import ModelFiles
from daexp.tasks.cluster import pieces
from daexp.tasks.cluster.connection import Cluster
from daexp.tasks.cluster.pieces import Analysis, Chunk, LocalAnalysis, Staging
from daexp.tasks.cluster.smoothing import smoothed_in_small

_NUMBERS_A_CHUNK = 1_200_000
_FEWEST_CHUNKS = 4
_NOTHING = Weighted(np.empty((0, 1), np.intp), np.empty((0, 1)), np.empty(0), np.empty(0), False)


@dataclass(kw_only=True)
class OnCluster(Method):
    inner: EnsembleFilter | ES
    workplace: Workplace

    carried: ClassVar[tuple[str, ...]] = ("inflater", "prior_std", "has_files", "conclusion")
    only_draws_steps: ClassVar[bool] = True
    holds_members: ClassVar[bool] = False

    def __post_init__(self) -> None:
        for name in ("advice", "figure_names", "forecast_is_prior"):
            setattr(self, name, getattr(self.inner, name))
        self.files_after = -math.inf
        """From which time on each analysis is written into the members' files."""

    @property
    def ensemble_size(self) -> int:
        return self.inner.members

    @property
    def prior_std(self) -> Array:
        return self._prior_std

    @prior_std.setter
    def prior_std(self, values: Array) -> None:
        self._prior_std[:] = values  # The inflater holds this very array, also after a resume.

    def check(self, model: StateSpace) -> None:
        if isinstance(self.inner, LETKF):
            self.inner.localization.check(model.layout, ("observation", "regulated"))

    def check_observations(self, sample: Observations) -> None:
        self.inner.check_observations(sample)
        if not sample.is_plain or not isinstance(_plain(sample.operator), Selection | Weighted):
            raise Unsuited(
                "takes on a cluster only values of the fields themselves, with gaussian or "
                "lognormal errors of a fixed size. Remove run.cluster, or the other keys."
            )

    @contextmanager
    def working(self, cluster: Cluster, folder: Path) -> Iterator[None]:
        """`folder` must be seen by all workers."""
        self._cluster, self._scratch, self._is_staged = cluster, folder / "daexp-chunks", False
        shutil.rmtree(self._scratch, ignore_errors=True)  # What a kill has left.
        self._scratch.mkdir(parents=True)
        self._common: list[Any] = []
        try:
            yield
        finally:
            shutil.rmtree(self._scratch, ignore_errors=True)

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        Method.start(self.inner, problem, rng)
        stored, layout = problem.model.dynamics.stored, problem.model.layout
        assert isinstance(stored, ModelFiles)
        self._stored, self._members = stored, range(self.inner.members)
        self._staging = Staging(self._scratch, stored.state_file, self.inner.members)
        if not self._common:
            self._chunks = list(_chunks(layout, self.inner.members))
            parts = (self._staging, [field.grid for field in layout.fields], self._chunks)
            self._common = [*map(self._shared, parts, ("staging", "grids", "chunks"))]
        self.has_files = False
        self.conclusion: dict[str, Any] = {}
        self._prior_std = np.zeros(layout.size)
        self.inflater = None
        if isinstance(self.inner, EnsembleFilter):
            monitor = DivergenceMonitor(problem, self.inner.members)
            self.inflater = Inflation(self.inner, self.prior_std, rng, monitor)

    def belief(self) -> Belief:
        raise NotImplementedError("The members are in their files.")

    def conclude(self) -> Conclusion:
        return Conclusion(**self.conclusion)

    def cycle(self, window: Sequence[Observations]) -> list[Step]:
        (observations,) = window
        observe, is_first = _weighted(observations.operator), not self.has_files
        moves = self.model.dynamics.has_memory and observations.time > self.time
        if moves and is_first and self.inflater:  # Inflation is limited by the prior's spread.
            self._predicted(observe)
            self.prior_std = self._analyse(Analysis(None), None)[1]
        predicted = (
            self._forecast(observations.time, observe) if moves else self._predicted(observe)
        )
        self.time, extras, limits = observations.time, None, None
        if isinstance(self.inner, ES):
            update, verification = smoothed_in_small(self.inner, observations, predicted, self.rng)
            plan = Analysis(update)
        else:
            assert self.inflater
            extras, factor = self.inflater.figures(), self.inflater.factor_for(observations)
            if factor != 1 and not is_first:
                limits = self.inflater.limits(observations)
            mean, anomalies = split_mean(predicted)
            verification, innovation = self._confront(observations, mean + factor * anomalies)
            relaxations = self.inner.relax_to_spread, self.inner.relax_to_perturbations
            plan = Analysis(self._solve(innovation) if innovation else None, factor, *relaxations)
        mean, before, widened, after, spread = self._analyse(plan, limits)
        step = Step(Moments(mean, widened), Moments(after, spread), verification, extras)
        if isinstance(self.inner, ES):
            left = np.mean(np.square(spread / np.where(before > 0, before, 1)))
            self.inner.stands_for = len(spread), float(left)
            found = self.inner.conclude()
            self.conclusion = {n: getattr(found, n) for n in ("figures", "warnings", "notes")}
        if self.inflater:
            if is_first and not moves:
                self.prior_std = before
            self.inflater.learn(innovation)
            if plan.inflation != 1 and self.model.dynamics.has_memory:
                self.inflater.note_spreads(before, widened, spread)
            self.inflater.watched(step, observations)
        if self.time >= self.files_after:
            self._write_members(moves)
        return [step]

    def read_members(self) -> None:
        self._predicted(_NOTHING)

    def try_forecast(self, end: float) -> None:
        self._forecast(end, _NOTHING)

    def file_of(self, member: int) -> Path:
        """Return the file that holds a member's last analysis."""
        if not self.has_files:
            return self._stored.file_of(member).resolve()
        return self.workplace.restart_path(member, self.time)

    def deliver(self, targets: Sequence[Path]) -> None:
        for member, target in enumerate(targets):
            target.unlink(missing_ok=True)
            try:
                os.link(self.file_of(member), target)
            except OSError:
                shutil.copyfile(self.file_of(member), target)

    def _predicted(self, observe: Weighted) -> Array:
        shared = self._shared(observe, "operator")
        sources = [None if self._is_staged else self.file_of(member) for member in self._members]
        tasks = [(self._common[0], n, source, shared) for n, source in enumerate(sources)]
        predicted, self._is_staged = (
            np.array([*self._cluster.run(pieces.stage_member, tasks)]),
            True,
        )
        return predicted

    def _forecast(self, end: float, observe: Weighted) -> Array:
        """Return what the members predict, once any that failed are replaced."""
        model, count, shared = (
            self.model.dynamics,
            len(self._members),
            self._shared(observe, "operator"),
        )
        assert isinstance(model, External)
        model.workplace.prune(self._members, self.time)
        tasks = []
        for member in self._members:
            call = model.call_for(
                member, np.empty(0), model.params, self.time, end, end - self.time
            )
            source = self.file_of(member)
            call = replace(call, given=pieces.CopiedInput(source, f"input{source.suffix}"))
            tasks.append((self._common[0], member, call, shared))
        outcomes = outcomes_of(self._cluster.run(pieces.forecast_member, tasks))
        failed = {n: each for n, each in enumerate(outcomes) if isinstance(each, Failure)}
        model.note_failures(failed, count, self.time)
        predicted = {n: each.values for n, each in enumerate(outcomes) if n not in failed}
        if failed:
            survivors = list(predicted)
            model.workplace.donate(survivors, count, end)
            draws = [(self._common[0], n, survivors, self.time, shared) for n in failed]
            predicted |= zip(failed, self._cluster.run(pieces.replace_member, draws), strict=True)
        return np.array([predicted[member] for member in self._members])

    def _confront(
        self, observations: Observations, predicted: Array
    ) -> tuple[Any, Innovation | None]:
        if isinstance(observations.operator, Logarithm):
            predicted = observations.operator.of(predicted)
        scale = 1 / math.sqrt(len(predicted) - 1)
        return confront(observations, Sample(predicted), *split_mean(predicted), scale)

    def _solve(self, innovation: Innovation) -> Any:
        if not isinstance(method := self.inner, LETKF):
            assert isinstance(method, EnsembleFilter)
            return method.solve(innovation)
        taper, sites = (
            method.localization.taper_for(self.model.layout),
            innovation.observations.operator.positions,
        )
        assert sites is not None
        seen, regulated = innovation.observed_anomalies, method.localization.kind == "regulated"
        return LocalAnalysis(
            seen, innovation.vector, sites, taper, regulated, taper.space.embedded(sites)
        )

    def _analyse(self, plan: Analysis, limits: Limits | None) -> Array:
        shared, moments = self._shared(plan, "plan"), np.empty((5, self.model.layout.size))
        parts = (limits and limits.part(chunk.span) for chunk in self._chunks)
        tasks = [
            (*self._common[:2], shared, *each) for each in zip(self._chunks, parts, strict=True)
        ]
        for chunk, found in zip(
            self._chunks, self._cluster.run(pieces.analyse_chunk, tasks), strict=True
        ):
            moments[:, chunk.span] = found
        return moments

    def _write_members(self, has_moved: bool) -> None:
        targets = [self.workplace.restart_path(member, self.time) for member in self._members]
        sources = targets if has_moved else map(self.file_of, self._members)
        pairs = enumerate(zip(sources, targets, strict=True))
        tasks = [(self._common[0], member, self._common[2], *pair) for member, pair in pairs]
        self.workplace.cut_off += sum(self._cluster.run(pieces.write_member, tasks))
        self.has_files = True

    def _shared(self, value: object, name: str) -> Any:
        """Large values reach the workers through the disk, and not through the scheduler."""
        (path := self._scratch / name).write_bytes(pickle.dumps(value))
        return self._cluster.share(pieces.load, path)


def outcomes_of(results: Iterator[Any]) -> list[Any]:
    outcomes = list(results)
    for error in (each for each in outcomes if isinstance(each, InputError)):
        raise error
    return noted(outcomes)


def _chunks(layout: Layout, members: int) -> Iterator[Chunk]:
    """They do not depend on the workers, and so neither does the result."""
    length = max(min(_NUMBERS_A_CHUNK // members, layout.size // _FEWEST_CHUNKS), 1)
    for number, field in enumerate(layout.fields):
        first, cells = layout.slices[field.name].start, math.prod(field.shape)
        mask = field.grid.mask if isinstance(field.grid, MappedGrid) else None
        kept = None if mask is None else mask.ravel()
        for start, stop in pairwise([*range(0, cells, length * cells // field.size), cells]):
            count = stop - start if kept is None else int(np.count_nonzero(kept[start:stop]))
            if count:
                yield Chunk(slice(first, first := first + count), number, slice(start, stop))


def _plain(operator: Operator) -> Operator:
    return operator.inner if isinstance(operator, Logarithm) else operator


def _weighted(operator: Operator) -> Weighted:
    """Return it without the layout, the names and the positions, which a worker does not need."""
    plain = _plain(operator)
    assert isinstance(plain, Selection | Weighted)
    indices = plain.indices if isinstance(plain, Weighted) else plain.indices[:, None]
    weights = plain.weights if isinstance(plain, Weighted) else np.ones(indices.shape)
    return Weighted(indices, weights, np.empty(len(indices), "S1"), np.empty(0), False)
