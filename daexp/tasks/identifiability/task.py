"""What the run's observations can tell about the model's parameters."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from daexp.config.settings import Settings
from daexp.errors import Breakdown, InputError
from daexp.keys import key
from daexp.methods.suitability import require_room_for_times
from daexp.models.derivatives.differences import RELATIVE_STEP
from daexp.models.parameter_checks import require_parameter
from daexp.numerics.arrays import Array, is_sound
from daexp.numerics.least_squares import DIFFERENCE, Descents
from daexp.observations.networks.recorded import RecordedNetwork
from daexp.storage.journal import Journal
from daexp.tasks.base import ASSIMILATION_KEYS, Job, Task
from daexp.tasks.identifiability import profiles
from daexp.tasks.identifiability.figures import (
    IdentifiabilityFigures,
    IdentifiabilityRecord,
    record_information,
    record_profiles,
)
from daexp.tasks.identifiability.information import Information
from daexp.tasks.identifiability.likelihood import Likelihood
from daexp.tasks.identifiability.likelihood_setup import likelihood_of, search_box
from daexp.tasks.running.pacing import Pacer
from daexp.tasks.setup.description import describe_experiment
from daexp.tasks.setup.experiment import Experiment
from daexp.tasks.setup.selection import STORAGE_KEYS

_TWIN_CYCLES = 30
_MOST_UNKNOWNS = 300
_FIT_ITERATIONS = 100
_QUICK_NUMBERS = 1e7  # Stepped in one iteration of all profiles: about a second.
_MOST_HELD_NUMBERS = 1e8


@dataclass(kw_only=True)
class Identifiability(Task):
    parameters: list[str] | str | None = key(
        "The free parameters; those in `estimate` by default, or else all.", None
    )
    hold: list[str] | str = key("Parameters to take out of those, such as known inputs.", [])
    known_start: bool | None = key(
        "Take the first state as known; by default in a twin, and not for a file.", None
    )
    profiles: bool | None = key("Compute profile likelihoods; by default if that is quick.", None)
    tolerance: float = key(
        "The rank counts eigenvalues above this share of the largest.", 1e-6, above=0, at_most=0.5
    )

    figures = IdentifiabilityFigures
    ignores: ClassVar[tuple[str, ...]] = (
        "truth.size",
        *("truth.model", "truth.dt", "truth.noise_std", "truth.obs_std", "truth.obs_correlation"),
        *ASSIMILATION_KEYS,
        *STORAGE_KEYS,
    )
    carried: ClassVar[tuple[str, ...]] = ()  # A resumed run starts again.

    def prepare(self, settings: Settings) -> None:
        self._is_twin = not isinstance(settings.obs, RecordedNetwork)
        self._notes = []
        if self._is_twin and settings.run.cycles is None:
            settings = replace(settings, run=replace(settings.run, cycles=_TWIN_CYCLES))
            self._notes.append(f"{_TWIN_CYCLES} observation times are used; run.cycles sets that.")
        self.experiment = Experiment(settings)
        require_room_for_times(
            self.experiment.cycles, 0, "Use fewer run.cycles.", subject="task=identifiability"
        )
        params = settings.model.params
        given, held = ([n] if isinstance(n, str) else n or [] for n in (self.parameters, self.hold))
        if not params:
            raise InputError(
                "task=identifiability studies model.params, and this model has none. Choose "
                "another model, or write yours with parameters."
            )
        for source, names in (("task.parameters", given), ("task.hold", held)):
            for name in names:
                require_parameter(name, params, f"{source} names {name}, which")
        inputs = self.experiment.inputs_at(self.experiment.start)
        if read := [name for name in given if name in inputs]:
            raise InputError(
                f"task.parameters names {read[0]}, which obs.inputs reads from a column. Remove "
                "it from one of them."
            )
        formulas = self.experiment.true_model.formulas
        if derived := [name for name in given or settings.estimate if name in formulas]:
            raise InputError(
                f"task=identifiability cannot study {derived[0]}, which is an expression. Name "
                "the parameters within it in task.parameters."
            )
        chosen = dict.fromkeys(
            given or settings.estimate or [n for n in params if n not in formulas]
        )
        held = [*held, *inputs]
        fixed = [name for name in chosen if name in settings.model.structural_params]
        self._names = [name for name in chosen if name not in (*held, *fixed)]
        if fixed:
            words = f"Taken as known, since they define the model: {', '.join(fixed)}."
            if len(fixed) == len(chosen):
                raise InputError(f"{words} Name another parameter in task.parameters.")
            self._notes.append(words)
        if not self._names:
            raise InputError(f"task.hold={held} leaves no parameter free. Shorten it.")
        if taken := [name for name in chosen if name in held and name not in inputs]:
            self._notes.append(f"Taken as known (task.hold): {', '.join(taken)}.")
        _ = self.experiment.viewpoint  # Checks the keys under `estimate`.
        self._is_known = self._is_twin if self.known_start is None else self.known_start
        if not self._is_known and settings.model.layout.size > _MOST_UNKNOWNS:
            raise InputError(
                f"An uncertain start suits up to {_MOST_UNKNOWNS} variables. Set "
                "task.known_start=true."
            )

    def run(self, job: Job) -> None:
        self._journal = journal = job.journal
        describe_experiment(journal, self.experiment)
        journal.record.notes += self._notes
        self._figures = journal.record.own(IdentifiabilityRecord).figures = IdentifiabilityFigures()
        settings = self.experiment.settings
        self._pacer = Pacer(job, settings.run.checkpoint_seconds, self)
        self._done = 0
        likelihood = likelihood_of(self.experiment, self._names, self._is_known, self._pause)
        if likelihood.model.has_noise:
            self._figures.warnings.append(
                "The model's noise is left out, so the data tell less than these figures say."
            )
        box, best = search_box(likelihood, settings.estimate), np.zeros(likelihood.size)
        move = likelihood.best_move(best)
        # Central steps go with the cube root of the rounding error, and forward ones with its root.
        difference = min(DIFFERENCE * (move / RELATIVE_STEP) ** 1.5, move)
        if not self._is_twin:
            best = self._fit(likelihood, box, difference)
        predictions, (slopes, coarser) = likelihood.sensitivities(best, [move, 4 * move])
        if not is_sound(slopes):
            raise _blown_up()
        if np.linalg.norm(slopes - coarser) > 0.01 * np.linalg.norm(slopes):
            raise InputError(
                "The predictions do not vary smoothly with the parameters, so there is no Fisher "
                "matrix. If the model is chaotic, use fewer run.cycles; if a parameter is a "
                "switch, leave it out of task.parameters; if it lies far from zero, as a map "
                "coordinate does, give its uncertainty as estimate.NAME.std."
            )
        information = Information(slopes, len(self._names))
        record_information(journal, information, likelihood, best, self.tolerance)
        if self._wants_profiles(likelihood):
            target = likelihood.expecting(predictions) if self._is_twin else likelihood
            starts = profiles.profile_starts(best, slopes, information.errors, box)
            least = 0 if self._is_twin else (target.residuals(best[None]) ** 2).sum()
            fitted = profiles.Profiles(target.residuals, starts, box, least, difference)
            record_profiles(journal, fitted, target.coordinates, best, starts)

    @classmethod
    def summarise(cls, journal: Journal) -> IdentifiabilityFigures:
        return journal.record.own(IdentifiabilityRecord).figures

    def _pause(self) -> None:
        self._done += 1
        self._pacer.between_steps(self._done, None)

    def _fit(self, likelihood: Likelihood, box: Array, difference: float) -> Array:
        start = np.zeros((1, likelihood.size))
        fit = Descents(
            likelihood.residuals, start, np.ones(start.shape, bool), box, 1e-7, difference
        )
        while fit.active[0] and fit.iterations < _FIT_ITERATIONS:
            fit.iterate()
        if math.isinf(fit.costs[0]):
            raise _blown_up()
        misfit = math.sqrt(fit.costs[0] / likelihood.observed)
        self._figures.misfit = misfit
        if fit.active[0] or misfit > 2:
            self._figures.warnings.append(
                f"The fit {'had not settled, and ' * bool(fit.active[0])}misses the data by "
                f"{misfit:.3g} standard deviations, so the errors may mislead. Check obs.std, and "
                "start from better model.params or estimate.NAME.mean."
            )
        return np.asarray(fit.points[0])

    def _wants_profiles(self, likelihood: Likelihood) -> bool:
        model, batches = likelihood.model, likelihood.batches
        members = len(self._names) * 2 * profiles.SIDE_POINTS * (likelihood.size + 1)
        held = members * (likelihood.observed + model.layout.size)
        if self.profiles and held > _MOST_HELD_NUMBERS:
            raise InputError(
                "These profiles need too much memory. Use fewer task.parameters or run.cycles."
            )
        if self.profiles is not None:
            return self.profiles
        steps = len(batches) + (batches[-1].time - likelihood.start) / (model.dt or math.inf)
        is_program = self.experiment.settings.tree["model"]["name"] == "external"
        if is_program or max(held, members * steps * model.layout.size) > _QUICK_NUMBERS:
            self._journal.record.notes.append(
                "Profile likelihoods would be slow here; task.profiles=true computes them."
            )
            return False
        return True


def _blown_up() -> Breakdown:
    return Breakdown(
        "The model blew up at the given parameters. Try a smaller model.dt, and check "
        "model.params and prior.mean."
    )
