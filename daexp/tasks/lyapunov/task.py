"""The Lyapunov spectrum of a model."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from daexp.config.settings import Settings
from daexp.errors import InputError
from daexp.keys import key
from daexp.storage.checkpoint import restore_checkpoint
from daexp.storage.journal import Journal
from daexp.tasks.base import Figures, Job, Task
from daexp.tasks.lyapunov.exponents import (
    RESOLVED_RANGE,
    TangentFlow,
    kaplan_yorke,
    mean_rates,
)
from daexp.tasks.running.pacing import Pacer
from daexp.tasks.setup.model_alone import UNUSED_WITHOUT_CYCLES, ModelAlone, usual_sizes

_MOST_FOR_ALL, _LEADING = 100, 40
_FEWEST_STEPS, _MOST_STEPS = 2000, 40_000
_NUMBERS_STEPPED = 5e7  # By default; a few seconds' work.
_BLOCKS = 200


@dataclass
class LyapunovRecord:
    dt: float = 0.0


@dataclass
class LyapunovFigures(Figures):
    exponents: list[float]
    exponents_stderr: list[float]
    leading: float | None = None
    leading_stderr: float | None = None
    sum: float | None = None
    sum_stderr: float | None = None
    kaplan_yorke_dimension: float | None = None
    duration: float | None = None


@dataclass(kw_only=True)
class Lyapunov(Task):
    count: int | None = key(
        "How many exponents; all up to 100 variables, else the leading 40.", None, at_least=1
    )
    duration: float | None = key(
        "Model time to average over; 2,000 to 40,000 steps, by the model's size.", None, above=0
    )
    spin_up: float | None = key(
        "Model time discarded first; a tenth of the duration.", None, at_least=0
    )

    figures = LyapunovFigures
    ignores: ClassVar[tuple[str, ...]] = ("obs", "model.reset", *UNUSED_WITHOUT_CYCLES)
    carried: ClassVar[tuple[str, ...]] = ("flow", "stretching", "block")

    def prepare(self, settings: Settings) -> None:
        self._alone = ModelAlone(settings)
        self._period = settings.run.checkpoint_seconds
        size, dt = settings.model.layout.size, self._alone.model.dt
        if not dt:
            raise InputError("task=lyapunov follows the model step by step. Give model.dt.")
        self._count = self.count or (size if size <= _MOST_FOR_ALL else _LEADING)
        if self._count > size:
            raise InputError(
                f"task.count={self.count} is more than the model's {size} variables. Use at "
                f"most {size}."
            )
        usual = np.clip(_NUMBERS_STEPPED / (2 * size * self._count), _FEWEST_STEPS, _MOST_STEPS)
        steps = int(round(usual, -3)) if self.duration is None else round(self.duration / dt, 0)
        first = steps // 10 if self.spin_up is None else round(self.spin_up / dt, 0)
        if steps < 1 or first + steps > 1e12:
            raise InputError(
                f"task.duration and task.spin_up come to {steps:.3g} and {first:.3g} steps of "
                f"model.dt={dt:g}. Use from 1 to 1e12 steps, and check the unit of time."
            )
        blocks = int(min(_BLOCKS, steps))
        self._ends = [int(first + steps * block // blocks) for block in range(blocks + 1)]
        """The step at which each block ends; the first block is the spin-up."""

    def run(self, job: Job) -> None:
        alone, journal, ends = self._alone, job.journal, self._ends
        alone.describe(journal)
        prior = alone.prior()
        directions = alone.rng.standard_normal((self._count, len(prior.mean)))
        state = prior.sample(1, alone.rng)[0]
        self.flow = TangentFlow(alone.model, alone.start, state, usual_sizes(prior), directions)
        self.stretching, self.block = np.zeros(self._count), 0
        restore_checkpoint(journal, self)
        journal.record.own(LyapunovRecord).dt = dt = alone.model.dt or 0
        journal.put("exponent", np.arange(1, self._count + 1), "exponent")
        pacer = Pacer(job, self._period, self)
        while self.block < len(ends):
            while self.flow.steps < ends[self.block]:
                pacer.between_steps(self.flow.steps, ends[-1])
                self.stretching = self.stretching + self.flow.advance(ends[self.block])
            if self.block:
                elapsed = (ends[self.block] - ends[0]) * dt
                journal.append("lyapunov/elapsed", np.array([elapsed]), "elapsed")
                journal.append("lyapunov/stretching", self.stretching[None], "elapsed", "exponent")
            self.stretching, self.block = np.zeros(self._count), self.block + 1

    @classmethod
    def summarise(cls, journal: Journal) -> LyapunovFigures:
        series = journal.read("lyapunov/")
        if not series:
            return LyapunovFigures([], [])
        stretching, spans = series["stretching"], np.diff(series["elapsed"], prepend=0)
        rates, errors = mean_rates(stretching, spans)
        order = np.argsort(-rates, kind="stable")
        rates, errors = rates[order], errors[order]
        total, total_error = mean_rates(stretching.sum(axis=1, keepdims=True), spans)
        size = journal.entries["variable"]["shape"][0]
        dimension = kaplan_yorke(rates, size)
        warnings = []
        if dimension is None:
            warnings.append(
                f"These {len(rates)} exponents do not sum to less than zero, so the Kaplan–Yorke "
                "dimension is higher than their number. Raise task.count."
            )
        if lost := int((rates * journal.record.own(LyapunovRecord).dt < -RESOLVED_RANGE).sum()):
            warnings.append(
                f"The last {lost} directions vanish within one step, so their exponents and the "
                "sum are only upper bounds. Lower task.count, or model.dt."
            )
        return LyapunovFigures(
            exponents=rates.tolist(),
            exponents_stderr=errors.tolist(),
            leading=rates[0],
            leading_stderr=errors[0],
            sum=total[0],
            sum_stderr=total_error[0],
            kaplan_yorke_dimension=dimension,
            duration=series["elapsed"][-1],
            warnings=warnings,
        )
