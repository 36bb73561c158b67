"""What stored members, a program's files and the lack of a model ask of the other settings."""

from functools import partial
from typing import TYPE_CHECKING, Any

from daexp.errors import InputError
from daexp.methods.ensemble.filter import EnsembleFilter
from daexp.methods.free import Free
from daexp.methods.smoothers.es import ES
from daexp.models.external.model import External
from daexp.observations.program_table import ProgramTable
from daexp.storage.observation_file import AnyFile

if TYPE_CHECKING:
    from daexp.tasks.setup.experiment import Experiment


def prepare_files(experiment: "Experiment") -> None:
    settings, model = experiment.settings, experiment.model
    if settings.truth.path and (settings.truth.start is not None or not model.stored):
        raise InputError("truth.path needs members in prior.path, and replaces truth.start.")
    runs_method = "method" in settings.tree
    if model.stored:
        model.stored.order_for(model.stored_layout)
        if runs_method and (settings.method.ensemble_size or 0) > model.stored.count:
            raise InputError(
                f"method.members={settings.method.ensemble_size}, and prior.path holds "
                f"{model.stored.count}. Remove it to take them all."
            )
    if runs_method and not model.has_memory:
        method = settings.method
        if method.smooths or (
            (method.forecast_is_prior or method.window_length(2) > 1) and experiment.cycles > 1
        ):
            raise InputError(
                "model=none analyses each time alone, and this method ties times together. Use a "
                "filter such as method=etkf, without smoothing."
            )
    if isinstance(model, External):
        _prepare_program(experiment, model)
        if runs_method:
            _check_method(experiment, model)


def _prepare_program(experiment: "Experiment", model: External) -> None:
    settings, place, data = experiment.settings, model.workplace, experiment.real_data
    place.start, place.truth, place.scratch = experiment.start, settings.truth.path, model.scratch
    if model.writes == "state":
        return
    for name in (name for name, each in settings.estimate.items() if each.timescale):
        raise InputError(
            f"One call covers the whole record, so {name} cannot vary. Remove its timescale."
        )
    start, interval = experiment.start, experiment.usual_interval
    first = float(data.times[0]) if data else start + interval
    unit: Any = data.time_unit if data else None
    opener = partial(AnyFile, time_unit=unit)
    end = experiment.last_time + settings.run.forecast
    place.table = ProgramTable(model.quantities, start, end, first, experiment.origin, opener)


def _check_method(experiment: "Experiment", model: External) -> None:
    settings, method = experiment.settings, experiment.settings.method
    name = settings.tree["method"]["name"]
    if model.writes == "observations" and not isinstance(method, ES | Free):
        raise InputError(
            f"model.writes=observations runs the whole record at once, which method={name} cannot "
            "use. Use method=esmda, or task=fit."
        )
    if not (model.has_restarts and method.holds_members):
        return
    if not isinstance(method, EnsembleFilter | ES | Free) or method.rotates:
        raise InputError(
            "With model.format=netcdf each member must stay with its restart file, which "
            f"{'method.rotate' if method.rotates else f'method={name}'} does not allow. Use an "
            "ensemble Kalman filter such as method=letkf, without rotation, or method=esmda."
        )
    if settings.run.forecast_every or experiment.training:
        raise InputError(
            "model.format=netcdf keeps one run for each member, so it does not combine with "
            "run.forecast_every or a trained model_error. Remove that."
        )
