"""What every task provides, and what it is given to work with."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar

from daexp.config.settings import Settings
from daexp.storage.journal import Journal
from daexp.tasks.running.stopping import StopRequest

FORECAST_KEYS = ("run.forecast", "run.forecast_every", "run.forecast_event")
ASSIMILATION_KEYS = (
    *("method", "prior.path", "output.restart", "output.members", "obs.reject"),
    *("run.burn_in", "run.learn_obs_errors", "run.extra_scores", *FORECAST_KEYS),
)
"""For the `ignores` of a task that runs no method."""

Progress = Callable[[float, float | None], None]
"""Takes the work done and the work in all, if that is known."""


def no_progress(done: float, total: float | None) -> None:
    """The `Progress` of a run that nobody watches."""


@dataclass
class Job:
    journal: Journal = field(default_factory=Journal)
    """Takes the arrays of result.h5. On resuming, it holds those up to the checkpoint."""
    progress: Progress = no_progress
    stop: StopRequest = field(default_factory=StopRequest)
    folder: Path | None = None
    """Where a task may write files of its own."""
    before_saving: Callable[[], None] = lambda: None
    """Brings up to date what the run, and not its task, keeps in the journal's record."""


@dataclass(kw_only=True)
class Figures:
    """A task's part of metrics.json. `expect` may name each number in it."""

    warnings: list[str] = field(default_factory=list)


@dataclass(kw_only=True)
class Task(ABC):
    figures: ClassVar[type[Figures]]
    ignores: ClassVar[tuple[str, ...]] = ()
    """Keys and sections that this task has no use for; a user who gives one is told so."""

    @abstractmethod
    def prepare(self, settings: Settings) -> None:
        """Raise InputError for all that can be known early. Nothing is written until it returns."""

    def check_resumable(self, journal: Journal) -> None:  # noqa: B027
        """Raise InputError if the work in `journal` cannot be carried on, before any is lost."""

    @abstractmethod
    def run(self, job: Job) -> None:
        """Do the work, and record it in the job's journal."""

    @classmethod
    @abstractmethod
    def summarise(cls, journal: Journal) -> Figures:
        """Return the figures of a journal that may be cut short or empty."""
