"""Equilibria and their stability along one parameter."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import ClassVar

import numpy as np

from daexp.config.settings import Settings
from daexp.errors import InputError, suggest
from daexp.keys import key
from daexp.models.prior import Prior
from daexp.numerics.arrays import Array
from daexp.storage.journal import Journal
from daexp.storage.record import ABSENT
from daexp.tasks.base import Figures, Job, Task
from daexp.tasks.bifurcation.continuation import Point
from daexp.tasks.bifurcation.equilibria import Branch, Equilibria
from daexp.tasks.running.pacing import Pacer
from daexp.tasks.setup.model_alone import UNUSED_WITHOUT_CYCLES, ModelAlone, usual_sizes

_MOST_VARIABLES = 500
_SEARCHED_SHARES = (0.47, 0.03, 0.97, 0.19, 0.81, 0.33, 0.64)  # Round values are often singular.
_RANDOM_STARTS = 8


@dataclass
class SpecialPoint:
    kind: str
    unstable: list[int]
    period: float | None
    value: float
    branch: int
    state: dict[str, float]


@dataclass
class BifurcationFigures(Figures):
    """They are the task's part of the record too."""

    parameter: str | None = None
    range: list[float] | None = None
    held: dict[str, float] | None = None
    branches: int | None = None
    folds: list[float] = ABSENT
    hopf_points: list[float] = ABSENT
    points: list[SpecialPoint] = field(default_factory=list)


@dataclass(kw_only=True)
class Bifurcation(Task):
    parameter: str | None = key("The parameter to vary; the model's only one by default.", None)
    range: list[float] | dict[str, list[float]] | None = key(
        "[low,high], or that by parameter name; from 0 to twice the value by default.", None
    )
    step: float = key(
        "The longest step along a branch, as a share of the range.",
        0.01,
        at_least=1e-5,
        at_most=0.1,
    )
    branches: int = key("The most branches to follow.", 6, at_least=1)
    variables: list[str] = key(
        "The variables that the picture shows; the first few by default.", []
    )

    figures = BifurcationFigures
    ignores: ClassVar[tuple[str, ...]] = ("obs", "model.reset", *UNUSED_WITHOUT_CYCLES)
    carried: ClassVar[tuple[str, ...]] = ()  # A resumed run starts again.

    def prepare(self, settings: Settings) -> None:
        self._alone, model = ModelAlone(settings), settings.model
        self._period = settings.run.checkpoint_seconds
        if model.layout.size > _MOST_VARIABLES:
            raise InputError(
                f"task=bifurcation takes all eigenvalues at every point, which suits up to "
                f"{_MOST_VARIABLES} variables, not {model.layout.size}. Use a smaller model."
            )
        for name in self.variables:
            model.layout.index(name, "task.variables")
        variable = model.formulas.behind(model.used_params()).difference(model.structural_params)
        names = [name for name in model.params if name in variable and name not in model.formulas]
        if self.parameter in model.formulas:
            raise InputError(
                f"task.parameter={self.parameter} is an expression. Name a parameter within it, or "
                "make it a number."
            )
        if not names:
            raise InputError(
                "task=bifurcation varies one of model.params, and this model's equations have "
                "none. Choose another model, or write yours with a parameter."
            )
        if self.parameter is None and len(names) > 1:
            raise InputError(f"task.parameter is needed. Choose one of: {', '.join(names)}.")
        self._name = self.parameter or names[0]
        ranges = self.range if isinstance(self.range, dict) else {self._name: self.range}
        for name in (self._name, *ranges):
            if name not in names:
                raise InputError(
                    f"task.{'parameter' if name == self._name else 'range'} names {name}, which "
                    "is no parameter of the model's equations. " + suggest(name, names)
                )
        value, ends = model.params[self._name], ranges.get(self._name)
        if ends is None:
            ends = sorted([0, 2 * value]) if value else [-1, 1]
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise InputError(f"task.range takes [low,high] with low under high, not {ends}.")
        self._ends = float(ends[0]), float(ends[1])

    def run(self, job: Job) -> None:
        alone, journal = self._alone, job.journal
        alone.describe(journal)
        params, prior = alone.model.params, alone.prior()
        self._found = found = journal.record.own(BifurcationFigures)
        found.parameter, found.range = self._name, list(self._ends)
        found.held = {
            n: v for n, v in params.items() if n != self._name and n not in alone.model.formulas
        }
        found.branches, found.points, found.warnings = 0, [], []
        system = Equilibria(alone.model, alone.start, self._name, self._ends, usual_sizes(prior))
        pacer = Pacer(job, self._period, self)
        seeds = self._seeds(system, prior, pacer)
        if system.depends_on_time(seeds[0].at):
            note = f"The model depends on time, and is frozen at time {alone.start:g} (run.start)."
            journal.record.notes.append(note)
        branches: list[Branch] = []
        self._marked: list[tuple[str, Array]] = []
        for done, seed in enumerate(seeds):
            if any(system.lies_on(seed, branch) for branch in branches):
                continue
            if len(branches) == self.branches:
                found.warnings.append(
                    f"There are more than these {self.branches} branches. Raise task.branches."
                )
                break
            pause = partial(pacer.between_steps, done, len(seeds))
            branches.append(system.branch(seed, self.step, pause))
            self._record(journal, system, branches[-1])

    @classmethod
    def summarise(cls, journal: Journal) -> BifurcationFigures:
        found = journal.record.own(BifurcationFigures)
        points = sorted(found.points, key=lambda point: point.value)
        folds, hopf = ([p.value for p in points if p.kind == kind] for kind in ("fold", "Hopf"))
        return replace(found, folds=folds, hopf_points=hopf, points=points)

    def _seeds(self, system: Equilibria, prior: Prior, pacer: Pacer) -> list[Point]:
        (low, high), sizes, seeds = self._ends, usual_sizes(prior), []
        for share in _SEARCHED_SHARES:
            draws = self._alone.rng.standard_normal((_RANDOM_STARTS, len(sizes)))
            for state in (prior.mean, 0 * sizes, *(prior.mean + 2 * sizes * draws)):
                pacer.between_steps(0, None)
                inside = self._alone.model.layout.clip(state)
                if seed := system.search(inside, low + share * (high - low)):
                    seeds.append(seed)
        if not seeds or not (seeds := system.rescale(seeds)):
            raise InputError(
                f"No isolated equilibrium was found for {self._name} from {low:g} to {high:g}. "
                "Give a prior.mean near one, or another task.range. If the model conserves a "
                "quantity, such as a total, its equilibria are not isolated: eliminate a variable."
            )
        return seeds

    def _record(self, journal: Journal, system: Equilibria, branch: Branch) -> None:
        found, names = self._found, self._alone.model.layout.names
        points, changes = zip(*system.with_changes(branch), strict=True)
        at = np.array([point.at for point in points])
        values, states = system.value(at), system.state(at)
        number = found.branches = (found.branches or 0) + 1
        columns = {
            "branch": np.full(len(at), number),
            "parameter": values,
            "state": states,
            "unstable": np.array([system.unstable(point) for point in points]),
            "growth_rate": np.array([system.growth_rates(point).real.max() for point in points]),
        }
        store = journal.put if number == 1 else journal.append
        for name, column in columns.items():
            store(f"equilibria/{name}", column, *("point", "variable")[: column.ndim])
        for place, change in zip(at, changes, strict=True):
            # Two branches both report the point at which they cross.
            if change and not any(
                kind == change["kind"] == "branch point" and np.abs(place - other).max() < self.step
                for kind, other in self._marked
            ):
                self._marked.append((change["kind"], place))
                exact = np.where(np.abs(place) < 1e-12, 0, place)
                state = dict(zip(names, system.state(exact).tolist(), strict=True))
                value = float(system.value(place))
                found.points.append(SpecialPoint(**change, value=value, branch=number, state=state))
        if branch.is_cut_short:
            found.warnings.append(
                f"Branch {number} could be followed only between its ends at "
                f"{self._name} = {values[0]:.5g} and {values[-1]:.5g}. The model may not be "
                "smooth there; try a smaller task.step."
            )
