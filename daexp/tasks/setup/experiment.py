"""From settings to the prior, the truth and the observations that they describe."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from daexp.config.settings import Settings
from daexp.config.true_model import build_true_model, shared_variables
from daexp.errors import Breakdown, InputError
from daexp.methods.base import Problem
from daexp.methods.takeover import MemberPrior, as_prior
from daexp.models.base import Model
from daexp.models.inputs import Inputs
from daexp.models.noise import noise_of_stds
from daexp.models.prior import JoinedPrior, Prior
from daexp.models.schedule import Schedule
from daexp.models.start import Start
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array, is_sound
from daexp.numerics.clock import Clock
from daexp.observations.batch import Observations
from daexp.observations.networks.recorded import RealData, RecordedNetwork
from daexp.observations.networks.synthetic import SyntheticNetwork
from daexp.tasks.setup.coarsening import Coarsening
from daexp.tasks.setup.earlier_run import EarlierRun
from daexp.tasks.setup.events import plan_schedule
from daexp.tasks.setup.files import prepare_files
from daexp.tasks.setup.instruments import Deployment
from daexp.tasks.setup.selection import OutputSelection
from daexp.tasks.setup.sources import Replay, Source, Twin
from daexp.tasks.setup.timeline import plan_timeline, unscored_cycles
from daexp.tasks.setup.viewpoint import Viewpoint

# A stream's place in this list fixes its numbers, so new ones go at the end.
_MOST_HELD = 10_000_000  # Numbers in stored members, of which a run keeps a spare copy.
_STREAMS = (
    *("prior", "truth_start", "truth", "sites", "network", "errors", "method", "training"),
    *("first_guess", "forecasts", "output"),
)


class Experiment:
    """Making one checks all that needs no model run; the rest is computed when asked for."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.model = settings.model
        self.real_data: RealData | None = None
        self._shared: Array | None = None
        """If the truth is another model, where this one's variables lie in its state."""
        if settings.truth.model:
            self._shared = shared_variables(settings.truth, self.true_model, self.model)
        self._coarsening = None
        if settings.truth.size:
            self._coarsening = Coarsening(self.model.layout, self.true_model.layout)
            self._shared = self._coarsening.points
        goes_on = settings.prior.path and not self.model.stored
        self.earlier = earlier = EarlierRun(settings) if goes_on else None
        self.number, history = (earlier.number, earlier.history) if earlier else (0, None)
        self._check_lengths()
        if isinstance(network := settings.obs, RecordedNetwork):
            self.real_data = network.read(
                self.model, settings.run.start, history, self.stream("sites")
            )
            self._take_inputs(self.inputs_at(self.real_data.start))
        timeline = plan_timeline(settings, self.real_data, history)
        self.origin, self.start, self.cycles, self.usual_interval, self.first_start, _ = timeline
        if isinstance(network, SyntheticNetwork):
            self._deployment = Deployment(
                network, self.model, settings.truth, self._true_params, self.stream("sites")
            )
        self.schedule = plan_schedule(settings, self.model, self.real_data, timeline)
        if self._coarsening and (self.schedule.doses or self.schedule.resets):
            raise InputError("truth.size does not combine with obs.doses or model.reset.")
        own = {name: getattr(settings.prior, name) for name in ("mean", "std", "covariance")}
        self.prior_keys = earlier.prior_keys if earlier else own
        self.first_state = Start(self.model, self.first_start, **self.prior_keys)
        self.model.check_params(self._true_params)
        self.burn_in, self.training = unscored_cycles(settings, self.cycles, len(timeline.earlier))
        layout, is_remote = self.model.layout, not settings.method.holds_members
        self.selection = OutputSelection(settings.output, layout, self.cycles, is_remote=is_remote)
        if earlier:
            earlier.check_state(self.viewpoint.model)
        prepare_files(self)

    def stream(self, purpose: str, run: tuple[int, int] | None = None) -> np.random.Generator:
        """Return a generator for one purpose, independent of the others and of earlier runs'.

        `run` is the seed and the `number` of another run, whose generator is wanted.
        """
        seed, number = run or (self.settings.seed, self.number)
        key = (_STREAMS.index(purpose), *([number] if number and purpose != "sites" else []))
        sequence = np.random.SeedSequence(seed, spawn_key=key)
        return np.random.Generator(np.random.SFC64(sequence))  # The quickest of NumPy's.

    @cached_property
    def viewpoint(self) -> Viewpoint:
        return Viewpoint(self.settings, self.model, self.schedule)

    @property
    def inputs(self) -> Inputs | None:
        return self.real_data.inputs if self.real_data else None

    def driven(self, model: Model) -> StateSpace:
        """Return the model without bounds, and with the run's inputs, doses and resets."""
        return StateSpace(model, self.schedule_for(model).without_memory(), keeps_bounds=False)

    def schedule_for(self, model: Model) -> Schedule:
        """Return the schedule for the run's model, or for a truth that has other variables."""
        if self._shared is None or model.layout.names == self.model.layout.names:
            return self.schedule
        return self.schedule.within_larger(self._shared)

    def inputs_at(self, time: float) -> dict[str, float]:
        return self.inputs.at(time) if self.inputs else {}

    def model_at(self, time: float) -> Model:
        """Return the model whose `params` hold the inputs as they stand at one time."""
        inputs = self.inputs_at(time)
        return replace(self.model, params=self.model.params | inputs) if inputs else self.model

    @property
    def clock(self) -> Clock | None:
        """What turns model time into dates, if the run has any."""
        data = self.real_data
        unit = (data.time_unit or self.model.time_unit) if data else "days"
        return Clock.from_date(self.origin, unit, data.month_marks if data else None)

    @property
    def last_time(self) -> float:
        if self.real_data:
            return float(self.real_data.times[self.cycles - 1])
        return self.start + self.cycles * self.usual_interval

    @property
    def trial_interval(self) -> float:
        """The usual interval, or a stand-in for a file whose only time is the start."""
        return self.usual_interval or self.model.dt or 1.0

    @cached_property
    def true_model(self) -> Model:
        truth = self.settings.truth
        if truth.size and (truth.model or not hasattr(self.model, "size")):
            raise InputError("truth.size needs a model that has model.size, and no truth.model.")
        if truth.model:
            return build_true_model(truth, self.model)
        size: dict[str, Any] = {"size": truth.size} if truth.size else {}
        return replace(
            self.model,
            **size,
            params=self.model.params | truth.params,
            dt=truth.dt or self.model.dt,
            noise_std=self.model.noise_std if truth.noise_std is None else truth.noise_std,
            noise_covariance=self.model.noise_covariance if truth.noise_std is None else None,
        )

    @cached_property
    def prior(self) -> Prior:
        """That of the model's own variables, with each estimated parameter at its prior mean."""
        first = self.first_state
        if self.earlier:
            return first.about(self.earlier.belief.mean[: self.model.layout.size])
        if not self.settings.method.holds_members:
            return Prior(first.std, first.std)
        if self.model.stored:
            members = self._stored_members()
            return MemberPrior.of(
                members, self._stored_members if members.size > _MOST_HELD else None
            )
        if self.settings.prior.mean is not None:
            unknowns = self.viewpoint.unknowns if first.names else None
            return self._prior_under(unknowns.means if unknowns else {})
        prior = first.about(self._typical_state("prior.mean"))
        if self.draws_first_guess:
            return first.about(prior.sample(1, self.stream("first_guess"))[0])
        return prior

    def _stored_members(self) -> Array:
        assert self.model.stored
        members = self.model.stored.read(self.model.stored_layout)
        members = members[: self.settings.method.ensemble_size]
        written = self.model.layout.size - members.shape[1]  # What a program writes needs no prior.
        return np.pad(members, ((0, 0), (0, written))) if written else members

    def prior_about(self, mean: Array, std: Array) -> Prior:
        """Return a prior of a method's whole state, with the correlations of the `prior` keys."""
        size = self.model.layout.size
        own = self.first_state.about(mean[:size])
        if len(mean) == size:
            return own
        return JoinedPrior(mean, std, own, Prior(mean[size:], std[size:]))

    @cached_property
    def true_prior(self) -> Prior:
        """The prior under the true parameters, from which a twin's truth is drawn."""
        return self._prior_under(self._true_params) if self.first_state.names else self.prior

    def _prior_under(self, params: dict[str, float]) -> Prior:
        values = self.model.params | params | self.inputs_at(self.start)
        return self.first_state.about(self.first_state.finite_means(values))

    @property
    def draws_first_guess(self) -> bool:
        """Whether the prior's usual mean is the truth, which the method must not be given."""
        return self.settings.truth.start == "typical" and self.settings.prior.mean is None

    @cached_property
    def _true_params(self) -> dict[str, float]:
        """The truth's own values of the model's parameters."""
        truth = self.settings.truth
        return {k: v for k, v in truth.params.items() if k in self.model.params or not truth.model}

    @cached_property
    def _spun_up(self) -> Array:
        """Spin up with the truth's settings, so that varying the model leaves the truth alone."""
        return self.true_model.typical_state(self.stream("prior"))

    def _typical_state(self, key: str) -> Array:
        state = self._spun_up.copy() if self._shared is None else self._spun_up[self._shared]
        if self._coarsening:
            state = self._coarsening.truncated(self._spun_up)
        if not is_sound(state):
            raise Breakdown(
                "the model blew up while spinning up its first state. The time step is "
                f"probably too long: try a smaller model.dt (or truth.dt), or give {key}"
            )
        return state

    def notes(self) -> list[str]:
        """Say how the user's model is called and how the file was read."""
        notes = [*self.model.notes(), *(self.real_data.notes if self.real_data else ())]
        notes += self.selection.notes
        if self.settings.run.cluster and self.settings.method.holds_members:
            notes.append(
                "Only the program's calls run on the cluster; this process has the members."
            )
        notes += self.model.stored.notes() if self.model.stored else []
        return notes + (self.earlier.notes() if self.earlier else [])

    def problem(self) -> Problem:
        model = self.viewpoint.model
        if self.earlier:
            prior = as_prior(self.earlier.belief)
        else:
            prior = self.first_state.joined(self.prior, model)
        return Problem(model, prior, self.start, self.usual_interval)

    def sample_observations(self) -> Observations:
        """Return observations with the run's kind of operator and errors, and any values."""
        if self.real_data:
            return self.real_data.batches[0]
        first = self._deployment.at_start.assumed
        return first.with_values(self.start, np.ones(len(first.values)))

    def real_instruments(self) -> Observations | None:
        """Return a twin's operator and errors at the start, as they really are."""
        return None if self.real_data else self._deployment.at_start.real

    def source(self) -> Source:
        return self.twin() if self.real_data is None else Replay(self.real_data)

    def twin(self) -> Twin:
        if not (earlier := self.earlier):
            return self._twin_from(*self._first_truth())
        ending = earlier.restart.value("twin")
        twin = self._twin_from(ending["truth"], ending["whole"])
        twin.before = len(earlier.history.times)
        if not earlier.changes("seed"):  # Then it is the twin of one long run.
            twin.set_streams(ending["streams"])
        return twin

    def _first_truth(self) -> tuple[Array, Array | None]:
        given = self.settings.truth.start
        if (path := self.settings.truth.path) and (stored := self.model.stored):
            truth = stored.read_one(path, self.model.stored_layout)
            truth = np.pad(truth, (0, self.model.layout.size - len(truth)))
        elif given is None and self.model.stored:  # Not a member, which the method would know.
            truth = self.prior.from_normal(
                self.stream("truth_start").standard_normal(self.model.layout.size)
            )
        elif given is None:
            starter = self.true_model if self._shared is None else self.model
            prior, rng = self.true_prior, self.stream("truth_start")
            is_own = self.settings.prior.covariance is None
            truth = starter.true_start(prior, rng) if is_own else prior.sample(1, rng)[0]
        elif given == "typical":
            truth = self._typical_state("truth.start as numbers")
        else:
            truth = self.model.layout.per_variable(given, "truth.start")
        whole = None
        if self._coarsening:
            whole = self._coarsening.with_large_scales(self._spun_up, truth)
        elif self._shared is not None:
            whole = self._spun_up.copy()
            whole[self._shared] = truth
        return truth, whole

    def _twin_from(self, truth: Array, whole: Array | None) -> Twin:
        return Twin(
            model=StateSpace(
                self.true_model.as_truth(self.first_start), self.schedule_for(self.true_model)
            ),
            truth=truth,
            whole=whole,
            shared=self._shared,
            coarsening=self._coarsening,
            start=self.first_start,
            network=self._deployment.network,
            instruments_after=self._deployment.after,
            model_rng=self.stream("truth"),
            network_rng=self.stream("network"),
            error_rng=self.stream("errors"),
        )

    def _take_inputs(self, first: dict[str, float]) -> None:
        if first.keys() - self.model.params.keys():  # The model must know of an optional one.
            self.model = replace(self.model, params=first | self.model.params)

    def _check_lengths(self) -> None:
        prior, truth = self.settings.prior, self.settings.truth
        for key, values in {
            "prior.std": prior.std,
            "truth.start": truth.start,
        }.items():
            if isinstance(values, list | dict):
                self.model.layout.per_variable(values, key)
        known = self.model.noise_params  # This reads the model's noise, and so checks it.
        if truth.noise_std is not None:
            real = self.true_model
            if noise := noise_of_stds(truth.noise_std, "truth.noise_std", real.layout, real.params):
                self.model.observed_params.update(noise.names - known)
