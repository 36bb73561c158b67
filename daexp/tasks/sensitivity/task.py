"""The gradient of a forecast quantity by the initial state and the parameters."""

import math
from dataclasses import dataclass, field, replace
from itertools import islice, pairwise
from typing import ClassVar

import numpy as np

from daexp.config.settings import Settings
from daexp.errors import Breakdown, InputError
from daexp.keys import key
from daexp.models.derivatives.differences import differentiate
from daexp.models.derivatives.linearization import has_exact_adjoint, linearize
from daexp.models.state_space import StateSpace
from daexp.models.unknowns import Unknown, Unknowns
from daexp.numerics.arrays import Array, is_sound
from daexp.storage.journal import Journal
from daexp.storage.record import ABSENT
from daexp.tasks.base import Figures, Job, Task
from daexp.tasks.sensitivity.quantity import Quantity
from daexp.tasks.setup.description import describe_experiment
from daexp.tasks.setup.experiment import Experiment
from daexp.tasks.setup.model_alone import UNUSED_WITHOUT_CYCLES

PARAMETER_SHARE = 0.1
"""A parameter's influence is that of a rise by this share of its size."""
_MOST_ERROR = 1e-3
_MOST_STEPS = 1e7
_MOST_BY_DIFFERENCES = 5000
_STEPS_ON_TAPE = 100
_RANKED_VARIABLES = 5
_TRIAL_SIZES = 10.0 ** -np.arange(1, 10, 2)


@dataclass
class Effect:
    gradient: float
    influence: float


@dataclass
class SensitivityFigures(Figures):
    value: float | None = None
    gradient_error: float | None = None
    by_field: dict[str, float] | None = None
    by_variable: dict[str, Effect] | None = None
    by_parameter: dict[str, Effect] | None = None
    quantity: str = ABSENT
    lead: float = ABSENT
    exact: bool = ABSENT


@dataclass
class SensitivityRecord:
    figures: SensitivityFigures = field(default_factory=SensitivityFigures)


@dataclass(kw_only=True)
class Sensitivity(Task):
    """The forecast starts from the prior's mean, and has no noise."""

    quantity: str | None = key(
        "A variable, a field for its mean, or an expression; the first variable by default.", None
    )
    lead: float | None = key(
        "The length of the forecast; one observation interval by default.", None, above=0
    )

    figures = SensitivityFigures
    ignores: ClassVar[tuple[str, ...]] = UNUSED_WITHOUT_CYCLES

    def prepare(self, settings: Settings) -> None:
        self.experiment = experiment = Experiment(settings)
        model = experiment.model
        self._name = self.quantity or model.layout.names[0]
        named = {**model.observables, **settings.obs.expressions}
        self._lead = self.lead or experiment.trial_interval
        at_end = experiment.model_at(experiment.start + self._lead)
        self._quantity = Quantity(
            at_end,
            named.get(self._name, self._name),
            "task.quantity",
            experiment.start + self._lead,
        )
        if not self._quantity.names:
            raise InputError(f"task.quantity={self._name} is a constant. Name a variable or field.")
        if model.dt and self._lead / model.dt > _MOST_STEPS:
            raise InputError(
                f"task.lead={self._lead:g} needs {self._lead / model.dt:.3g} steps of model.dt. "
                "Use a shorter one, and check the unit of time."
            )
        is_exact = has_exact_adjoint(experiment.driven(model))
        if model.layout.size > _MOST_BY_DIFFERENCES and not is_exact:
            raise InputError(
                f"task=sensitivity takes at most {_MOST_BY_DIFFERENCES} variables from a model "
                "with no adjoint of its own. Use a smaller model.size, or define tendency_vjp."
            )

    def run(self, job: Job) -> None:
        experiment, size = self.experiment, self.experiment.model.layout.size
        describe_experiment(job.journal, experiment)
        own, prior = job.journal.record.own(SensitivityRecord), experiment.prior
        own.figures = SensitivityFigures(quantity=self._name, lead=self._lead)
        params = self._real_parameters(prior.mean, job.journal.record.notes)
        self._quantity.varied = list(params)
        values = np.array(list(params.values()))
        start = np.append(prior.mean, values)
        changes = np.append(prior.std, PARAMETER_SHARE * np.abs(values))
        scale = np.where(changes > 0, changes, np.where(start != 0, np.abs(start), 1))
        model = _with_parameters(experiment.driven(experiment.model), params)
        value, gradient = self._gradient(model, start, scale, job)
        error = self._error(model, start, scale, gradient)
        gradient[size:] += self._start_slopes(params, scale[size:]) @ gradient[:size]
        influence = gradient * changes
        for name, array in (("state", start), ("gradient", gradient), ("influence", influence)):
            job.journal.put(f"sensitivity/{name}", array[:size], "variable")
        layout = experiment.model.layout
        fields = {f.name: influence[layout.slices[f.name]] for f in layout.fields if f.shape}
        most = _RANKED_VARIABLES if fields else None
        sizes = ((name, math.hypot(*each)) for name, each in fields.items())
        own.figures = replace(
            own.figures,
            value=value,
            exact=has_exact_adjoint(model),
            by_field=dict(sorted(sizes, key=lambda pair: -pair[1])),
            by_variable=_ranked(layout.names, gradient[:size], influence[:size], most),
            by_parameter=_ranked(list(params), gradient[size:], influence[size:], None),
            gradient_error=error,
        )

    @classmethod
    def summarise(cls, journal: Journal) -> SensitivityFigures:
        figures = journal.record.own(SensitivityRecord).figures
        if (error := figures.gradient_error or 0) > _MOST_ERROR:
            figures.warnings = [
                f"The gradient differs from finite differences by {error:.1g} of its size. Use a "
                "shorter task.lead, or look with task=check for a jump or a wrong tendency_vjp."
            ]
        return figures

    def _real_parameters(self, state: Array, notes: list[str]) -> dict[str, float]:
        """Return the parameters that can be moved a little; a user's may count something."""
        model, start, real = self.experiment.model.alone, self.experiment.start, {}
        end = start + min(self._lead, model.dt or self._lead)
        model.advance(state, start, end)  # An error here is no parameter's fault.
        for name, value in model.params.items():
            if name in self.experiment.inputs_at(start):
                notes.append(f"{name} is left out, since obs.inputs reads it from a column.")
                continue
            if name in model.formulas:
                notes.append(f"{name} is left out, since it is an expression.")
                continue
            if name in model.dynamics.structural_params:
                notes.append(f"{name} is left out, since it defines the model.")
                continue
            try:
                model.advance(state[None], start, end, params={name: np.array([value * 1.000001])})
            except InputError:
                notes.append(f"{name} is left out, since the model refuses a small change of it.")
            else:
                real[name] = value
        return real

    def _start_slopes(self, params: dict[str, float], scale: Array) -> Array:
        """Return how prior.mean moves with each parameter, a row each."""
        experiment, values = self.experiment, np.array(list(params.values()))
        first, fixed = experiment.first_state, experiment.model_at(experiment.start).params
        if not (params and first.names):
            return np.zeros((len(params), len(first.std)))

        def means(rows: Array) -> Array:
            found = first.means(fixed | dict(zip(params, rows.T, strict=True)))
            return np.broadcast_to(found, (len(rows), len(first.std)))

        return differentiate(means, values, np.eye(len(values)), scale)

    def _gradient(
        self, model: StateSpace, start: Array, scale: Array, job: Job
    ) -> tuple[float, Array]:
        """An exact adjoint runs a stretch at a time, so that its tape stays short."""
        first = self.experiment.start
        times = [first, first + self._lead]
        if has_exact_adjoint(model):
            times[:1] = [t for t, _ in islice(model.steps(*times), 0, None, _STEPS_ON_TAPE)]
        spans, states = list(pairwise(times)), [start]
        for span in spans:
            job.stop.obey()
            states.append(model.advance(states[-1], *span))
        forecast = states.pop()
        if not is_sound(forecast):
            raise Breakdown("The forecast blew up. Try a smaller model.dt, or a shorter task.lead.")
        value = float(self._quantity(forecast[None])[0])
        gradient = self._quantity.gradient(forecast, scale)
        if not is_sound(np.append(gradient, value)):
            raise Breakdown(
                "task.quantity has no finite value or slope at the forecast. Look for a division "
                "by 0, or a root or logarithm of a number that is not positive."
            )
        for done, span in enumerate(reversed(spans)):
            job.stop.obey()
            job.progress(done, len(spans))
            gradient = linearize(model, states.pop(), *span, scale).adjoint(gradient)
        if not is_sound(gradient):
            raise Breakdown(
                "The gradient is not finite. Use a shorter task.lead, or a prior.mean further "
                "inside the range where the model is defined."
            )
        return value, gradient

    def _error(self, model: StateSpace, start: Array, scale: Array, gradient: Array) -> float:
        """Compare with central differences along random directions, at the best of a few sizes."""
        directions = scale * self.experiment.stream("method").standard_normal((3, len(start)))
        moves, first = _TRIAL_SIZES[:, None, None] * directions, self.experiment.start
        rows = np.reshape([start + moves, start - moves], (-1, len(start)))
        values = self._quantity(model.advance(rows, first, first + self._lead))
        ahead, behind = values.reshape(2, len(_TRIAL_SIZES), -1)
        measured, predicted = (ahead - behind) / (2 * _TRIAL_SIZES[:, None]), directions @ gradient
        sizes = np.maximum(np.linalg.norm(measured, axis=1), np.linalg.norm(predicted))
        errors = np.linalg.norm(measured - predicted, axis=1) / np.where(sizes == 0, 1, sizes)
        return float(np.nan_to_num(errors, nan=1).min())


def _with_parameters(model: StateSpace, params: dict[str, float]) -> StateSpace:
    """Return the model with these parameters, untransformed, at the end of its state."""
    if not params:
        return model
    return replace(
        model, unknowns=Unknowns({name: Unknown(std=1) for name in params}, model.params)
    )


def _ranked(
    names: list[str], gradient: Array, influence: Array, most: int | None
) -> dict[str, Effect]:
    order = np.lexsort((-np.abs(gradient), -np.abs(influence)))[:most]
    return {names[i]: Effect(float(gradient[i]), float(influence[i])) for i in order}
