"""`run.forecast_every`: forecasts from the middle of a run, which leave the run as it is."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain, repeat, takewhile
from typing import ClassVar

import numpy as np

from daexp.diagnostics.estimates import Belief, Estimate, Gaussian
from daexp.diagnostics.scores.by_lead import (
    HindcastFigures,
    event_scores,
    event_totals,
    hindcast_figures,
    no_totals,
    totals_of,
)
from daexp.errors import Breakdown
from daexp.observations.batch import Observations
from daexp.storage.journal import UNSTORED, Journal
from daexp.tasks.cycling.free_run import FreeRun
from daexp.tasks.cycling.hindcast_plan import HindcastPlan, quantity_names
from daexp.tasks.cycling.verifiers import AgainstRows, AgainstTruth
from daexp.tasks.setup.experiment import Experiment
from daexp.tasks.setup.sources import Source

_GROUP = f"{UNSTORED}hindcast/"


class Hindcast:
    """Each forecast is scored as it is made, so only totals are kept."""

    carried: ClassVar[tuple[str, ...]] = ("rng", "counts", "totals", "events", "free", "verifier")

    def __init__(
        self,
        experiment: Experiment,
        journal: Journal,
        revise: Callable[[Observations], Observations],
    ) -> None:
        self.plan = plan = HindcastPlan(experiment)
        self._method, self._tally = experiment.settings.method, experiment.model.tally
        self._journal, self._names = journal, quantity_names(experiment)
        self.rng, free_rng = experiment.stream("forecasts").spawn(2)
        self.verifier = (
            AgainstRows(experiment, plan, revise, self.rng)
            if experiment.real_data
            else AgainstTruth(experiment, plan)
        )
        self.free = FreeRun(experiment, plan, self.verifier.expect, free_rng)
        self.counts = np.zeros(len(plan.leads), int)
        self.totals = no_totals(len(plan.leads), len(self._names))
        self.events = np.zeros((len(plan.leads), 4))
        note = (
            f"Forecasts start only where a window of {plan.window} observation times ends, since "
            "the analyses within one have seen later data."
        )
        if plan.waits_for_windows and note not in journal.record.notes:
            journal.record.notes.append(note)

    def follow(self, before: int, source: Source) -> None:
        """Take note of the cycles since `before`, and forecast from the last if that is due."""
        done = source.cycle
        self.verifier.follow(range(before + 1, done + 1))
        targets = self.plan.targets(done) if done == self.plan.next_issue(before) else range(0)
        with self._tally.uncounted():
            free = self.free.forecasts(done, done + len(targets))
            if not targets:
                return
            belief = self._method.belief()
            self.verifier.begin(belief, source)
            forecasts = takewhile(lambda each: each.is_sound(), self._forecasts(belief, targets))
            rows = zip(targets, chain(forecasts, repeat(None)), free, strict=False)
            with suppress(Breakdown):  # Of the truth, which ends the run when that gets there.
                for target, forecast, free_forecast in rows:
                    if outcome := self.verifier.verify(target, forecast, free_forecast):
                        place = self.plan.place(done, target)
                        self.counts[place] += 1
                        self.totals[place] += totals_of(outcome, len(self._names))
                        if outcome.event is not None:
                            self.events[place] += event_totals(outcome.event)
        self._record()

    def _forecasts(self, belief: Belief, targets: range) -> Iterator[Estimate | Gaussian]:
        """End early if the forecast breaks down."""
        with suppress(Breakdown, ArithmeticError, np.linalg.LinAlgError):
            yield from self._method.forecast(belief, [*map(self.plan.time_of, targets)], self.rng)

    def _record(self) -> None:
        self._journal.put(f"{_GROUP}lead", self.plan.leads, "lead")
        self._journal.put(f"{_GROUP}name", np.array(self._names), "quantity")
        self._journal.put(f"{_GROUP}count", self.counts.copy(), "lead")
        self._journal.put(f"{_GROUP}totals", self.totals.copy(), "lead", "sum", "quantity")
        if self.plan.event:
            self._journal.put(f"{_GROUP}events", self.events.copy(), "lead", "event_sum")


def hindcast_of(journal: Journal) -> tuple[HindcastFigures | None, list[str]]:
    """Return the figures, and any warning."""
    if not (stored := journal.read(_GROUP)):
        return None, []
    figures = hindcast_figures(
        *(stored["lead"], stored["count"], stored["totals"], stored["name"].tolist()),
        with_nse=journal.record.has_real_data,
    )
    figures.event = event_scores(stored["events"]) if "events" in stored else None
    rows = zip(figures.lead, figures.count, figures.rmse, strict=True)
    failed = [lead for lead, count, rmse in rows if count and rmse is None]
    return figures, [
        f"A forecast of run.forecast_every blew up or gave no number at lead {lead:g}. Leads at "
        "which that happened have no score. Try a smaller model.dt or a shorter run.forecast."
        for lead in failed[:1]
    ]
