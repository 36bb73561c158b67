"""Which method gives the likelihood: the one that the user names, or the best that suits."""

from collections.abc import Mapping
from typing import Any

from daexp.config.settings import Settings
from daexp.errors import InputError
from daexp.tasks.fit.likelihoods.base import Likelihood
from daexp.tasks.fit.likelihoods.constant import ConstantLikelihood
from daexp.tasks.fit.likelihoods.kalman import KalmanLikelihood
from daexp.tasks.fit.likelihoods.particles import ParticleLikelihood
from daexp.tasks.fit.likelihoods.path import PathLikelihood
from daexp.tasks.fit.parameters import Parameters, known_at
from daexp.tasks.setup.experiment import Experiment

METHODS = ("free", "kf", "ekf", "pf")
"""`free` stands for no filter at all."""
_NO_FILTER = {"name": "free", "members": 2}
_OWN_KEYS: dict[str, dict[str, Any]] = {"free": _NO_FILTER, "pf": {"members": 2000}}
# Anything else would make the last run's likelihood another than the one that was fitted.
_NEEDED_KEYS: dict[str, dict[str, tuple[Any, ...]]] = {
    "ekf": {"inflation": (1, "auto", "adaptive"), "parameter_error": ({},)},
    "pf": {"bandwidth": (0, "auto"), "proposal": ("standard",)},
}


def method_for(
    settings: Settings, parameters: Parameters, changes: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """Return the keys of the method, with its `name`. `changes` are as for `known_at`."""
    if (keys := settings.task.method_keys) is None:
        keys = settings.tree["method"]
    else:
        start = parameters.named(parameters.start)
        name = _best_suited(Experiment(known_at(settings, start, _NO_FILTER, changes)))
        if name == "free" and keys:
            raise InputError(
                f"method.{next(iter(keys))} has no effect, since a model with no noise and a known "
                "start needs no filter. Remove it."
            )
        keys = {"name": name, **_OWN_KEYS.get(name, {}), **keys}
    if (name := keys["name"]) not in METHODS:
        raise InputError(
            f"method={name} gives task=fit no likelihood. Leave the method out, for the fit to "
            "pick one, or use kf, ekf or pf."
        )
    for key, allowed in _NEEDED_KEYS.get(name, {}).items():
        if keys.get(key, allowed[0]) not in allowed:
            raise InputError(
                f"task=fit takes method={name} in its plain form. Remove method.{key}."
            )
    return {**keys, "inflation": 1} if name == "ekf" else dict(keys)


def likelihood_of(
    settings: Settings,
    parameters: Parameters,
    method: Mapping[str, Any],
    changes: Mapping[str, Any] | None = None,
) -> Likelihood:
    """Return the likelihood of the series that the settings describe, after any `changes`."""
    run = known_at(settings, parameters.named(parameters.start), method, changes)
    run.task.prepare(run)
    experiment, name = run.task.experiment, method["name"]
    if read := experiment.inputs_at(experiment.start).keys() & {*parameters.names}:
        raise InputError(
            f"{min(read)} is both read from a column and fitted as a constant. Remove it from "
            "obs.inputs or from `estimate`."
        )
    if name == "pf":
        return ParticleLikelihood(experiment, parameters)
    if name == "free":
        if not _is_certain(experiment):
            raise InputError(
                "method=free gives the likelihood only of a model with no noise and prior.std=0. "
                "Leave the method out, for the fit to pick one."
            )
        return PathLikelihood(experiment, parameters)
    if experiment.sample_observations().sides is not None:
        raise InputError(
            f"method={name} gives task=fit no likelihood of limits such as <0.5. Use method=pf."
        )
    constant = ConstantLikelihood(experiment, parameters)
    return constant if constant.applies else KalmanLikelihood(experiment, parameters)


def _is_certain(experiment: Experiment) -> bool:
    return not (experiment.viewpoint.model.has_noise or experiment.first_state.std.any())


def _best_suited(experiment: Experiment) -> str:
    model, sample = experiment.viewpoint.model, experiment.sample_observations()
    if _is_certain(experiment):
        return "free"
    is_gaussian = sample.sides is None and sample.errors.names == {"gaussian"}
    if model.dynamics.has_chance or not (is_gaussian and model.input_draws.is_gaussian):
        return "pf"
    is_linear = experiment.viewpoint.observations(sample).operator.is_linear
    return "kf" if is_linear and model.is_linear else "ekf"
