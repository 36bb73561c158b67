"""A free run of the truth, with its observations as a file that `obs=file` reads."""

import csv
import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from daexp.config.settings import Settings
from daexp.diagnostics.scores.observations import POSITION_COLUMNS, observation_table
from daexp.errors import Breakdown, InputError
from daexp.numerics.arrays import Array
from daexp.observations.batch import Observations
from daexp.observations.block import ObservationBlock
from daexp.observations.networks.recorded import RecordedNetwork
from daexp.storage.atomic import replacing
from daexp.storage.checkpoint import restore_checkpoint
from daexp.storage.journal import Journal
from daexp.tasks.base import ASSIMILATION_KEYS, Figures, Job, Task
from daexp.tasks.running.pacing import Pacer
from daexp.tasks.setup.description import describe_experiment
from daexp.tasks.setup.experiment import Experiment
from daexp.tasks.setup.selection import every_observation
from daexp.tasks.setup.step_warning import warn_of_long_step
from daexp.text_files import as_text

OBSERVATION_FILE = "observations.csv"
_BLOCK_NUMBERS = 100_000
_WRITTEN = ("at", "name", "value", *POSITION_COLUMNS)


@dataclass
class Written:
    written: int


@dataclass
class SimulationFigures(Figures):
    cycles: int
    mean: float | None
    std: float | None
    observations: Written


@dataclass(kw_only=True)
class Simulate(Task):
    """Draws the same truth and observations as `task=assimilate` does from the same seed."""

    figures = SimulationFigures
    ignores: ClassVar[tuple[str, ...]] = (*ASSIMILATION_KEYS, "estimate", "output.ensemble")
    carried: ClassVar[tuple[str, ...]] = ("twin",)

    def prepare(self, settings: Settings) -> None:
        if isinstance(settings.obs, RecordedNetwork):
            raise InputError(
                "task=simulate makes observations, so it cannot take them from obs=file. Choose a "
                "network, such as obs=regular."
            )
        self.experiment = Experiment(settings)

    def run(self, job: Job) -> None:
        self._journal = job.journal
        self._waiting: list[tuple[Observations, Array | None]] = []
        if not job.journal.parts:
            describe_experiment(job.journal, self.experiment)
        try:
            self.twin = self.experiment.twin()
            restore_checkpoint(job.journal, self)
            self._loop(job)
        except Breakdown as cause:
            self._finish(job)
            cycle = self.summarise(job.journal).cycles + 1
            raise Breakdown(f"At cycle {cycle} of {self.experiment.cycles}, {cause}.") from None
        state = self.twin.truth if self.twin.whole is None else self.twin.whole
        warn_of_long_step(job.journal, self.experiment, self.experiment.true_model, [state])
        self._finish(job)

    @classmethod
    def summarise(cls, journal: Journal) -> SimulationFigures:
        series = journal.read("metrics/")
        count = journal.entries[f"{every_observation(journal)}at"]["shape"][0] if series else 0
        return SimulationFigures(
            cycles=len(series.get("at", ())),
            mean=series["mean"].mean() if series else None,
            std=np.sqrt(series["variance"].mean() + series["mean"].var()) if series else None,
            observations=Written(count),
        )

    def _loop(self, job: Job) -> None:
        cycles = self.experiment.cycles
        pacer = Pacer(job, self.experiment.settings.run.checkpoint_seconds, self, self._flush)
        while self.twin.cycle < cycles:
            pacer.between_steps(self.twin.cycle, cycles)
            self._waiting.append(self.twin.next())
            if len(self._waiting) * max(len(self.twin.truth), 100) >= _BLOCK_NUMBERS:
                self._flush()

    def _flush(self) -> None:
        if not self._waiting:
            return
        batches, truths = zip(*self._waiting, strict=True)
        self._waiting = []
        journal, truth = self._journal, np.array(truths)
        at = np.array([batch.time for batch in batches])
        cycle = np.arange(self.twin.cycle - len(at), self.twin.cycle) + 1
        selection = self.experiment.selection
        kept = selection.is_stored(cycle)
        journal.append("time", at[kept], "time")
        journal.append("truth/state", selection.of(truth, kept), "time", "variable")
        series = {
            "cycle": cycle,
            "at": at,
            "mean": truth.mean(axis=1),
            "variance": truth.var(axis=1),
        }
        for name, values in series.items():
            journal.append(f"metrics/{name}", values, "cycle")
        block = ObservationBlock.of(batches)
        selection.store_observations(journal, observation_table(block), block, cycle, _WRITTEN)
        journal.seal_if_full()

    def _finish(self, job: Job) -> None:
        self._flush()
        if job.folder and "metrics/at" in job.journal.entries:
            job.stop.hold()
            journal, sites = job.journal, self.experiment.sample_observations().operator
            rows = _long_rows(journal) if sites.is_off_grid else _wide_rows(journal, sites.labels)
            with replacing(job.folder / OBSERVATION_FILE) as file:
                text = io.TextIOWrapper(file, encoding="utf-8", newline="")
                csv.writer(text, lineterminator="\n").writerows(rows)
                text.detach()


def _wide_rows(journal: Journal, labels: Array) -> Iterator[Sequence[Any]]:
    """Yield a row a time with a column an observed quantity, empty where it was not observed."""
    yield ["time", *(as_text(label.decode()) for label in labels)]
    order = np.argsort(labels)
    for at, names, values in _stretches(journal, ["at", "name", "value"]):
        times, row = np.unique(at, return_inverse=True)
        table = np.full((len(times), len(labels) + 1), None)
        table[:, 0] = times
        table[row, 1 + order[np.searchsorted(labels, names, sorter=order)]] = values
        yield from table.tolist()


def _long_rows(journal: Journal) -> Iterator[Sequence[Any]]:
    """Yield a row a value, with its field and position."""
    table = journal.read(every_observation(journal))
    coordinates = [name for name in POSITION_COLUMNS if name in table]
    yield ["time", "variable", *(coordinates if len(coordinates) > 1 else ["position"]), "value"]
    for at, names, *rest in _stretches(journal, ["at", "name", *coordinates, "value"]):
        texts = map(as_text, np.char.decode(names).tolist())
        yield from zip(at.tolist(), texts, *(column.tolist() for column in rest), strict=True)


def _stretches(journal: Journal, columns: list[str]) -> Iterator[list[Array]]:
    paths = [every_observation(journal) + name for name in columns]
    for stretch in journal.stretches(paths):
        yield [stretch[path] for path in paths]
