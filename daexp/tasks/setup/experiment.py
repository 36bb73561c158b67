"""From settings to the prior, the truth and the observations that they describe."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from daexp.config.settings import Settings
from daexp.config.true_model import build_true_model, shared_variables
from daexp.errors import Breakdown, InputError
from daexp.methods.base import Problem
from daexp.methods.model_error.base import TrainedError
from daexp.models.base import Model
from daexp.models.inputs import Driven, Inputs
from daexp.models.prior import Prior
from daexp.numerics.arrays import Array, is_sound
from daexp.observations.batch import Observations
from daexp.observations.error_laws import ErrorLaw
from daexp.observations.networks.recorded import Record, RecordedNetwork
from daexp.observations.networks.synthetic import SyntheticNetwork
from daexp.observations.tables.dates import ORDERS, iso, parse_date
from daexp.tasks.setup.instruments import Deployment
from daexp.tasks.setup.selection import Selection
from daexp.tasks.setup.sources import Replay, Source, Twin
from daexp.tasks.setup.viewpoint import Viewpoint, within_bounds

# A stream's place in this list fixes its numbers, so new ones go at the end.
_STREAMS = ("prior", "truth_start", "truth", "sites", "network", "errors", "method", "training")
_TWIN_CYCLES = 1000
_MOST_STEPS_PER_CYCLE = 1e8


class Experiment:
    """Making one checks all that needs no model run; the rest is computed when asked for."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.model = settings.model
        self.record: Record | None = None
        self.origin: str | None = None
        """If times are days since a date, that date, in ISO form."""
        self._shared: Array | None = None
        """If the truth is another model, where this one's variables lie in its state."""
        if settings.truth.model:
            self._shared = shared_variables(settings.truth, self.true_model, self.model)
        self._check_lengths()
        if isinstance(settings.obs, RecordedNetwork):
            self._plan_replay(settings.obs)
        else:
            self._plan_twin()
        self.model.check_params(self._true_params)
        self._plan_training()
        self.selection = Selection(settings.output, self.model.layout, self.cycles)
        if self.burn_in >= self.cycles:
            raise InputError(
                f"run.burn_in={self.burn_in} leaves none of the {self.cycles} cycles to score. "
                f"Use at most {self.cycles - 1}, or more run.cycles."
            )

    def stream(self, purpose: str) -> np.random.Generator:
        """Return the seed's own generator for one purpose, independent of the others."""
        seed = np.random.SeedSequence(self.settings.seed, spawn_key=(_STREAMS.index(purpose),))
        return np.random.Generator(np.random.SFC64(seed))  # The quickest of NumPy's generators.

    @cached_property
    def viewpoint(self) -> Viewpoint:
        return Viewpoint(self.settings, self.model, self.inputs)

    @property
    def inputs(self) -> Inputs | None:
        return self.record.inputs if self.record else None

    def driven(self, model: Model) -> Model:
        """Return the model with the inputs that the observation file gives it, if any."""
        return Driven(model, self.inputs) if self.inputs else model

    def inputs_at(self, time: float) -> dict[str, float]:
        return self.inputs.at(time) if self.inputs else {}

    @cached_property
    def true_model(self) -> Model:
        truth = self.settings.truth
        if truth.model:
            return build_true_model(truth, self.model)
        return replace(
            self.model,
            params=self.model.params | truth.params,
            dt=truth.dt or self.model.dt,
            noise_std=self.model.noise_std if truth.noise_std is None else truth.noise_std,
        )

    @cached_property
    def prior(self) -> Prior:
        keys = self.settings.prior
        if keys.mean is not None:
            mean = self.model.layout.per_variable(keys.mean, "prior.mean")
        else:
            mean = self._typical_state("prior.mean")
        return self.model.prior(mean, self.model.layout.per_variable(keys.std, "prior.std"))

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
        if not is_sound(state):
            raise Breakdown(
                "the model blew up while spinning up its first state. The time step is "
                f"probably too long: try a smaller model.dt (or truth.dt), or give {key}"
            )
        return state

    def notes(self) -> list[str]:
        """Say how the user's model is called and how the file was read."""
        return [*self.model.notes(), *(self.record.notes if self.record else ())]

    def problem(self) -> Problem:
        return Problem(
            self.viewpoint.model, self.viewpoint.prior(self.prior), self.start, self.usual_interval
        )

    def sample_observations(self) -> Observations:
        """Return observations with the run's kind of operator and errors, and any values."""
        if self.record:
            return self.record.batches[0]
        first = self._deployment.at_start
        values = np.ones(len(first.operator.labels))
        return self._deployment.network.batch(self.start, values, first.operator, first.errors)

    def real_errors(self) -> ErrorLaw | None:
        """Return the law of a twin's observation errors at the start."""
        return None if self.record else self._deployment.at_start.real_errors

    def source(self) -> Source:
        return self.twin() if self.record is None else Replay(self.record)

    def twin(self) -> Twin:
        given = self.settings.truth.start
        if given is None:
            starter = self.true_model if self._shared is None else self.model
            truth = starter.true_start(self.prior, self.stream("truth_start"))
        elif given == "typical":
            truth = self._typical_state("truth.start as numbers")
        else:
            truth = self.model.layout.per_variable(given, "truth.start")
        whole = None
        if self._shared is not None:
            whole = self._spun_up.copy()
            whole[self._shared] = truth
        return Twin(
            model=within_bounds(self.true_model.as_truth(self.start)),
            truth=truth,
            whole=whole,
            shared=self._shared,
            start=self.start,
            network=self._deployment.network,
            instruments_after=self._deployment.after,
            model_rng=self.stream("truth"),
            network_rng=self.stream("network"),
            error_rng=self.stream("errors"),
        )

    def _plan_twin(self) -> None:
        run, network = self.settings.run, self.settings.obs
        assert isinstance(network, SyntheticNetwork)
        if isinstance(run.start, str):
            self.origin, self.start = _iso_date(run.start), 0.0
        else:
            self.start = run.start or 0.0
        self.cycles = run.cycles or _TWIN_CYCLES
        self.burn_in = self.cycles // 5 if run.burn_in is None else run.burn_in
        self.usual_interval = network.interval
        self._check_steps(network.interval)
        if network.interval < 1e-12 * (abs(self.start) + self.cycles * network.interval):
            raise InputError(
                f"obs.interval={network.interval:g} is lost in rounding at the times of this run. "
                "Use a run.start nearer 0, or fewer run.cycles."
            )
        self._deployment = Deployment(
            network, self.model, self.settings.truth, self._true_params, self.stream("sites")
        )

    def _plan_training(self) -> None:
        """Keep the cycles on which an error model trains out of the scores."""
        choice, given = self.settings.model_error, self.settings.run.burn_in
        self.training = (
            choice.training_cycles(self.cycles, given) if isinstance(choice, TrainedError) else 0
        )
        if given is None:
            self.burn_in = max(self.burn_in, self.training)

    def _plan_replay(self, network: RecordedNetwork) -> None:
        run = self.settings.run
        self.record = network.read(self.model, run.start)
        if self.record.inputs:
            self._take_inputs(self.record.inputs.at(self.record.start))
        available = len(self.record.times)
        if run.cycles is not None and run.cycles > available:
            raise InputError(
                f"run.cycles={run.cycles} is more than the {available} times in the observation "
                f"file. Use at most {available}, or leave it out for all."
            )
        self.origin, self.start = self.record.origin, self.record.start
        self.cycles = run.cycles or available
        self.burn_in = run.burn_in or 0
        gaps = np.diff(self.record.times[: self.cycles], prepend=self.start)
        self.usual_interval = float(np.sort(gaps)[len(gaps) // 2])
        self._check_steps(gaps.max())

    def _take_inputs(self, first: dict[str, float]) -> None:
        for name in first:
            if name in self.settings.estimate:
                raise InputError(
                    f"{name} is both read from a column and estimated. Remove obs.inputs.{name} "
                    f"or estimate.{name}."
                )
        if first.keys() - self.model.params.keys():  # The model must know of an optional one.
            self.model = replace(self.model, params=first | self.model.params)

    def _check_steps(self, longest_gap: float) -> None:
        longest_gap = max(longest_gap, self.settings.run.forecast)
        for key, dt in (("model.dt", self.model.dt), ("truth.dt", self.settings.truth.dt)):
            if dt and longest_gap / dt > _MOST_STEPS_PER_CYCLE:
                raise InputError(
                    f"{key}={dt:g} needs {longest_gap / dt:.3g} steps between two observation "
                    f"times or for run.forecast. Use a longer {key}, and check the unit of time."
                )

    def _check_lengths(self) -> None:
        prior, truth = self.settings.prior, self.settings.truth
        for key, values in {
            "model.noise_std": self.model.noise_std,
            "prior.mean": prior.mean,
            "prior.std": prior.std,
            "truth.noise_std": truth.noise_std,
            "truth.start": truth.start,
        }.items():
            if isinstance(values, list | dict):
                owner = self.true_model if key == "truth.noise_std" else self.model
                owner.layout.per_variable(values, key)


def _iso_date(start: str) -> str:
    readings = {parse_date(start, order) for order in ORDERS}
    moments = [moment for moment in readings if moment is not None]
    if len(moments) != 1:
        raise InputError(
            f"run.start={start} is neither a number nor a clear date. Give a number, or a date as "
            "YYYY-MM-DD."
        )
    return iso(moments[0])
