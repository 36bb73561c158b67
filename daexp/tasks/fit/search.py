"""What every kind of fit provides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from daexp.config.settings import Settings
from daexp.storage.checkpoint import restore_checkpoint
from daexp.tasks.base import Job
from daexp.tasks.fit.figures import Answer
from daexp.tasks.fit.likelihoods.choosing import likelihood_of, method_for
from daexp.tasks.fit.memory import Memory
from daexp.tasks.fit.parameters import Parameters, known_at
from daexp.tasks.running.pacing import Pacer


class Search(ABC):
    """Making one raises InputError for all that can be known early. Its keys are the task's."""

    carried: ClassVar[tuple[str, ...]] = ()
    """For checkpoints. It may stay empty if all costly work goes through `memory.recall`."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.parameters = settings, Parameters.of(settings)
        self.method = method_for(settings, self.parameters)
        self.likelihood = likelihood_of(settings, self.parameters, self.method)

    def run(self, job: Job) -> Answer:
        self.journal, self.memory = job.journal, Memory(job.journal, self.settings.seed)
        self._pacer = Pacer(job, self.settings.run.checkpoint_seconds, self)
        self.likelihood.check(self.memory.generator())
        self.begin()
        restore_checkpoint(job.journal, self)
        self.likelihood.pause = self.pause
        return self.search()

    def begin(self) -> None:  # noqa: B027
        """Give what is `carried` its first values, which a checkpoint then replaces."""

    @abstractmethod
    def search(self) -> Answer:
        """Do the work, and put any arrays in `journal`."""

    def pause(self) -> None:
        """Show progress, and perhaps take a checkpoint or stop. The likelihood calls it too."""
        self._pacer.between_steps(self.memory.calls, None)

    def last_run(self, values: Mapping[str, float]) -> Settings:
        """Return the ordinary run with which the fit ends."""
        return known_at(self.settings, values, self.method)
