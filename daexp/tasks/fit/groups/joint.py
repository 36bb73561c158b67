"""The maximum of the likelihood of all series, where some parameters tie them together."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np

from daexp.config.settings import Settings
from daexp.errors import InputError
from daexp.numerics.arrays import Array
from daexp.tasks.base import Job
from daexp.tasks.fit.figures import Answer, FittedParameter
from daexp.tasks.fit.groups.marginal import Marginal, RandomScale
from daexp.tasks.fit.groups.total import TotalAscent
from daexp.tasks.fit.maximum.ascents import Ascents, Heights
from daexp.tasks.fit.maximum.coordinates import Coordinates
from daexp.tasks.fit.maximum.findings import Findings
from daexp.tasks.fit.maximum.search import best_starts, judge
from daexp.tasks.fit.maximum.summit import Summit, race, tidy
from daexp.tasks.fit.memory import Memory
from daexp.tasks.fit.parameters import Parameters
from daexp.tasks.fit.search import Search
from daexp.tasks.running.pacing import Pacer

_FIRST_WIDTH = 0.3
_ROUGH, _FINE, _SETTLED = 0.05, 1e-7, 5e-3  # Rises of the log-likelihood.
_ROUNDS, _ITERATIONS = 40, 4
_QUADRATURE_ERROR = 0.3
_NORMAL_LIMIT = 1.959964
Function = Callable[[Array], Array]


class JointMaximum:
    """A point holds the shared and typical values, each `between`, and each series' own values.

    The climb starts from the pooled fit, in which all series have the same parameters.
    """

    carried: ClassVar[tuple[str, ...]] = ()

    def __init__(self, settings: Settings, series: Mapping[str, Search]) -> None:
        self._settings, self._series = settings, series
        self._own = own = next(iter(series.values())).parameters
        across = [settings.estimate[name].across or "separate" for name in own.names]
        self._scale = RandomScale(own, [n for n, how in enumerate(across) if how == "random"])
        self._is_separate = np.equal(across, "separate")
        self._check()
        size, widths, separate = len(across), len(self._scale.places), self._is_separate
        common = size - separate.sum()
        self._columns = np.empty((len(series), size + widths), int)
        """Where each series finds its parameters in a point, and then each `between`."""
        self._columns[:, np.flatnonzero(~separate)] = np.arange(common)
        self._columns[:, size:] = common + np.arange(widths)
        rest = np.arange(len(series) * separate.sum()).reshape(len(series), -1)
        self._columns[:, np.flatnonzero(separate)] = common + widths + rest
        between = [f"between of {own.names[place]}" for place in self._scale.places]
        names = [
            [f"{n} of {label}" if s else n for n, s in zip(own.names, separate, strict=True)]
            for label in series
        ]
        self._all = Parameters(
            self._spread(np.array([each + between for each in names])).tolist(),
            self._spread(np.append(own.start, _FIRST_WIDTH * self._scale.units)),
            self._spread(np.append(own.lower, np.zeros(widths))),
            self._spread(np.append(own.upper, np.full(widths, np.inf))),
            [],
        )
        self._coordinates = Coordinates(self._all)

    def run(self, job: Job) -> tuple[Answer, dict[str, dict[str, FittedParameter]]]:
        """Return what holds for all series, and each one's parameters."""
        self._memory = memory = Memory(job.journal, self._settings.seed)
        pacer = Pacer(job, self._settings.run.checkpoint_seconds, self)
        functions: list[Function] = []
        for search in self._series.values():
            search.likelihood.check(memory.generator())
            search.likelihood.pause = lambda: pacer.between_steps(memory.calls, None)
            functions.append(partial(memory.recall, search.likelihood))
        point = self._first_point(functions)
        marginals = [Marginal(f, self._own, self._scale) for f in functions if self._scale.places]
        summit = self._climb(point, marginals or [*functions], marginals)
        findings, answer = Findings(summit, self._coordinates, self._all.names), judge(summit)
        found = list(findings.parameters.values())
        answer.aic = 2 * len(found) - 2 * summit.height
        answer.notes += findings.notes()
        answer.warnings += findings.warnings()
        names = self._own.names
        groups = {
            label: {name: replace(found[place]) for name, place in zip(names, row, strict=False)}
            for label, row in zip(self._series, self._columns, strict=True)
        }
        pairs = zip(names, self._columns[0], self._is_separate, strict=False)
        answer.parameters = {name: found[place] for name, place, is_own in pairs if not is_own}
        for place, column in zip(self._scale.places, self._columns[0, len(names) :], strict=True):
            answer.parameters[names[place]].between = found[column].mean
            answer.parameters[names[place]].between_std = found[column].std
        if marginals:
            rows = self._coordinates.values(summit.point)[self._columns]
            self._add_random(answer, groups, marginals, rows)
        return answer, groups

    def _check(self) -> None:
        if self._settings.task.kind != "likelihood":
            raise InputError(
                "task.kind=posterior takes each series alone. Remove estimate.NAME.across, or use "
                "task.kind=likelihood."
            )
        if any(search.likelihood.is_noisy for search in self._series.values()):
            raise InputError(
                "Shared and random parameters need a smooth likelihood, and these series need "
                "particles. Remove estimate.NAME.across to fit each alone, or name method=ekf for "
                "a Gaussian approximation."
            )
        own, random = self._own, self._scale.places
        for place in random:
            name = own.names[place]
            if any(place in pair for pair in own.ordered):
                raise InputError(
                    f"{name} is random, and a normal law cannot keep to `below`. Remove that key."
                )
            if not own.lower[place] < own.start[place] < own.upper[place]:
                raise InputError(
                    f"{name} is random, and cannot start on a bound. Give estimate.{name}.mean."
                )
        if random and len(self._series) < 3:
            raise InputError(
                f"{len(self._series)} series are too few to show how {own.names[random[0]]} varies "
                f"between them. Use estimate.{own.names[random[0]]}.across=separate."
            )

    def _spread(self, rows: Array) -> Array:
        """Return a point from a row for each series, or from one row for all."""
        point = np.empty(self._columns.max() + 1, rows.dtype)
        point[self._columns] = rows
        return point

    def _first_point(self, functions: list[Function]) -> Array:
        """Fit all series as one, and then the separate parameters of each."""
        coordinates, starts = Coordinates(self._own), self._settings.task.starts
        each = [lambda points, f=f: f(coordinates.values(points)) for f in functions]

        def highest(heights: Heights, points: Array, free: Array | bool) -> Array:
            climbs = race(Ascents(heights, points, free, coordinates.box, _ROUGH))
            return np.asarray(climbs.points[(climbs.heights > climbs.heights.max() - 1).argmax()])

        def pooled(points: Array) -> Array:
            return np.sum([heights(points) for heights in each], axis=0)

        first = best_starts(pooled, coordinates, starts, self._memory.generator())
        ends = np.tile(highest(pooled, first, True), (len(each), 1))
        if self._is_separate.any():
            points = np.where(self._is_separate, np.vstack([ends[0], first[1:]]), ends[0])
            ends = np.array([highest(heights, points, self._is_separate) for heights in each])
        values = self._all.start[self._columns]
        values[:, : ends.shape[1]] = coordinates.values(ends)
        # A typical value must lie inside its bounds.
        random, start = self._scale.places, self._own.start
        on_bound = np.logical_or(*coordinates.on_bounds(ends[0]))[random]
        values[:, random] = np.where(on_bound, start[random], values[:, random])
        return self._coordinates.numbers(self._spread(values))

    def _climb(self, point: Array, functions: list, marginals: list[Marginal]) -> Summit:
        """The quadrature's nodes are placed anew until the climb gains nothing by them."""
        coordinates = self._coordinates

        def term(function: Function, columns: Array) -> tuple[Heights, Array]:
            own = coordinates.part(columns)
            return lambda points: function(own.values(points)), columns

        terms = [term(*pair) for pair in zip(functions, self._columns, strict=True)]
        for _ in range(_ROUNDS):
            for marginal, columns in zip(marginals, self._columns, strict=False):
                marginal.adapt(coordinates.values(point)[columns])
            climb = TotalAscent(terms, point, coordinates.box, _FINE)
            before = climb.total(point[None])[0]
            point = climb.finish(_ITERATIONS).points[0]
            if is_settled := not (climb.active[0] or climb.heights[0] - before > _SETTLED):
                break
        height, is_settled = float(climb.heights[0]), bool(is_settled and climb.settled[0])
        summit = Summit(point, height, climb.curvatures[0], is_settled, climb.points, climb.heights)
        tidy(summit, climb.total, coordinates, coordinates.box)
        return summit

    def _add_random(
        self,
        answer: Answer,
        groups: dict[str, dict[str, FittedParameter]],
        marginals: list[Marginal],
        rows: Array,
    ) -> None:
        scale, finer = self._scale, 0.0
        for own, marginal, row in zip(groups.values(), marginals, rows, strict=True):
            finer += marginal(row[None], finer=2)[0]
            mean, std = marginal.moments(row)
            multiples = np.array([[0], [-_NORMAL_LIMIT], [_NORMAL_LIMIT], [-1], [1]])
            for place, values in zip(
                scale.places, scale.values(mean + multiples * std).T, strict=True
            ):
                middle, lower, upper, below, above = values.tolist()
                own[self._own.names[place]] = FittedParameter(
                    middle, (above - below) / 2, lower, upper
                )
        assert answer.log_likelihood is not None
        if not math.isclose(finer, answer.log_likelihood, abs_tol=_QUADRATURE_ERROR):
            answer.warnings.append(
                "The average over the random parameters is rough: with more nodes the "
                f"log-likelihood is {finer:.2f}. The series say too little about them, or the "
                "model is far from linear in them. Make fewer of them random."
            )
