"""Fitting the parameters that `estimate` names."""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from daexp.config.expectations import check_names
from daexp.config.settings import Settings
from daexp.errors import InputError
from daexp.keys import key
from daexp.storage.checkpoint import save_checkpoint
from daexp.storage.journal import Journal
from daexp.tasks.assimilate import Assimilate, require_same_data
from daexp.tasks.base import Job, Task
from daexp.tasks.fit.figures import FitFigures, FitRecord, FittedParameter
from daexp.tasks.fit.groups.fit import GroupedFit, add_groups
from daexp.tasks.fit.likelihoods.choosing import METHODS
from daexp.tasks.fit.maximum.search import Maximum
from daexp.tasks.fit.posterior.search import Posterior
from daexp.tasks.fit.search import Search
from daexp.tasks.setup.description import describe_data
from daexp.tasks.setup.known import true_values

_SEARCHES: dict[str, type[Search]] = {"likelihood": Maximum, "posterior": Posterior}


@dataclass(kw_only=True)
class Fit(Task):
    """A search, and then an ordinary assimilation at its answer, in the same journal."""

    kind: Literal["likelihood", "posterior"] = key(
        "What is sought: the likelihood's maximum, or draws from the posterior.", "likelihood"
    )
    draws: int = key(
        "How many draws are kept, over all chains.",
        4000,
        at_least=40,
        only_if=("kind", "posterior"),
    )
    starts: int = key(
        "How many starts: the given one, and others drawn about it or within the bounds.",
        8,
        at_least=1,
        only_if=("kind", "likelihood"),
    )
    profiles: bool = key(
        "Take the intervals from profile likelihoods; false for ±1.96 standard errors.",
        True,
        only_if=("kind", "likelihood"),
    )
    method_keys: dict[str, Any] | None = key(
        "Set for you if you name no method: your method.* keys, for the one that the fit picks.",
        None,
    )

    figures = FitFigures
    ignores: ClassVar[tuple[str, ...]] = ("obs.reject", "run.learn_obs_errors", "model_error")
    methods: ClassVar[tuple[str, ...]] = METHODS
    carried: ClassVar[tuple[str, ...]] = ()

    def prepare(self, settings: Settings) -> None:
        if settings.prior.path:
            raise InputError(
                "prior.path has no effect with task=fit, which takes the whole record. Remove it "
                "to fit anew, or give task=assimilate to go on with what that run fitted."
            )
        self._settings = settings
        self._groups = GroupedFit(settings) if settings.tree["obs"].get("by") else None
        if not self._groups:
            self.search = _SEARCHES[self.kind](settings)
            check_names(settings.expect, {"parameters": settings.estimate, "groups": ()})

    def check_resumable(self, journal: Journal) -> None:
        if self._groups:
            require_same_data(journal, self._groups.fingerprint)
        else:
            self.search.likelihood.experiment.settings.task.check_resumable(journal)

    def run(self, job: Job) -> None:
        if self._groups:
            self._groups.run(job)
            return
        journal, search = job.journal, self.search
        own = journal.record.own(FitRecord)
        if own.answer is None:
            describe_data(journal.record, search.likelihood.experiment)
            answer = search.run(job)
            for name, true in true_values(self._settings, list(answer.parameters)).items():
                answer.parameters[name].true = true
            answer.notes.insert(0, f"The likelihood is {search.likelihood.description}.")
            if self._settings.run.forecast_every:
                answer.warnings.append(
                    "The parameters were fitted to the rows that also score run.forecast_every, "
                    "which flatters its scores. For fair ones, fit the first rows with run.cycles, "
                    "and go on from that run with task=assimilate and prior.path."
                )
            own.answer = answer
            if journal.parts:  # The last run must not be handed the search's checkpoint.
                save_checkpoint(journal, self)
        last = search.last_run({name: each.mean for name, each in own.answer.parameters.items()})
        last.task.prepare(last)
        try:
            last.task.run(job)
        finally:
            journal.record.notes += [n for n in own.answer.notes if n not in journal.record.notes]

    @classmethod
    def summarise(cls, journal: Journal) -> FitFigures:
        own = journal.record.own(FitRecord)
        last = Assimilate.summarise(journal)
        figures = FitFigures(**vars(last), likelihood_method=own.method.get("name"))
        figures.parameters = {
            name: FittedParameter(each.mean, each.std, each.lower, each.upper, each.true)
            for name, each in last.parameters.items()
        }
        if own.by:
            add_groups(figures, journal)
        elif own.answer:
            figures.take(own.answer)
        return figures
