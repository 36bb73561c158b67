"""Which part of a run goes to the cluster, and what cannot."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from daexp.config.settings import Settings
from daexp.errors import InputError
from daexp.methods.ensemble.filter import EnsembleFilter
from daexp.methods.smoothers.es import ES
from daexp.models.external.model import External
from daexp.models.external.workplace import Workplace
from daexp.storage.folder import RunFolder
from daexp.storage.members.sources import ModelFiles
from daexp.tasks.base import Job
from daexp.tasks.cluster.connection import check_cluster, connected
from daexp.tasks.cluster.method import OnCluster, outcomes_of
from daexp.tasks.cluster.pieces import call_program
from daexp.tasks.setup.experiment import Experiment

_METHODS = ("letkf", "etkf", "es", "esmda")


def for_cluster(settings: Settings) -> OnCluster | None:
    """Return the method that leaves the members in their files; None if only calls go there."""
    check_cluster(settings.run)
    model, name = settings.model, settings.tree["method"]["name"]
    if isinstance(model, External):
        if model.launcher != "joblib" or model.jobs:
            raise InputError("run.cluster runs the calls. Remove model.launcher and model.jobs.")
        if not model.has_restarts or name in ("es", "esmda", "free"):
            return None
    elif model.has_memory or not (
        isinstance(model.stored, ModelFiles) and model.stored.are_restarts
    ):
        raise InputError(
            "run.cluster needs model=external, or model=none with a NetCDF or HDF5 file for each "
            "member, as in 'prior.path=ens_{member}.nc'. For a sweep, use a Hydra launcher."
        )
    if name not in _METHODS:
        raise InputError(f"run.cluster takes {', '.join(_METHODS)}, and not method={name}.")
    method, keys = settings.method, settings.tree["method"]
    needs_members = {
        "method.localization": name != "letkf" and keys.get("localization"),
        "method.additive_inflation": np.any(keys.get("additive_inflation", 0)),
        **{f"method.{k}": keys.get(k) not in (None, []) for k in ("conserve", "lower", "upper")},
        "method.rotate": method.rotates,
        "method.smooth": keys.get("smooth"),
        "estimate": settings.estimate,
        "model_error": settings.tree.get("model_error", {}).get("name", "none") != "none",
        "model.bounds": model.layout.bounded_fields,
        "model.spacing": getattr(model, "spacing", None),
        "model.dt": model.dt,
        "model.reset": model.reset,
        "model.noise_std": model.noise,
        "a parameter that varies in time": model.formulas.depend_on_time,
        "obs.inputs": settings.tree["obs"].get("inputs"),
        "obs.doses": settings.obs.doses,
        "obs.time_mean": settings.obs.time_mean,
        "run.extra_scores": settings.run.extra_scores,
        "run.forecast": settings.run.forecast,
        "output.ensemble": settings.output.ensemble,
        "output.restart": settings.output.restart,
        "a twin without truth.path": settings.tree["obs"]["name"] != "file"
        and not settings.truth.path,
    }
    for key in filter(needs_members.get, needs_members):
        raise InputError(
            f"run.cluster leaves the members in their files, which {key} does not allow."
        )
    assert isinstance(method, EnsembleFilter | ES)
    return OnCluster(
        inner=method, workplace=model.workplace if isinstance(model, External) else Workplace()
    )


@contextmanager
def on_cluster(experiment: Experiment, job: Job) -> Iterator[None]:
    settings, model, method = experiment.settings, experiment.model, experiment.settings.method
    if not settings.run.cluster:
        yield
        return
    with connected(settings.run, job.stop.obey) as cluster, TemporaryDirectory() as spare:
        if isinstance(model, External):
            model.workplace.launch = lambda calls: outcomes_of(
                cluster.run(call_program, [(call,) for call in calls])
            )
        if not isinstance(method, OnCluster):
            yield
            return
        folder = RunFolder(job.folder.resolve() if job.folder else Path(spare))
        method.workplace.move_to(folder.checkpoint, folder.failed if job.folder else None)
        if not model.has_memory:  # Only the last analysis is ever read again.
            is_wanted = settings.output.members
            method.files_after = experiment.last_time if is_wanted else math.inf
        with method.working(cluster, folder.checkpoint):
            yield
