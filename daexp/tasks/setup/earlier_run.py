"""`prior.path=RUN`: the finished run from which this one goes on, and whether it may."""

import shlex
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from daexp.config.settings import Settings
from daexp.diagnostics.estimates import Gaussian, Moments, Sample
from daexp.errors import InputError
from daexp.models.layout import Layout
from daexp.models.state_space import StateSpace
from daexp.numerics.clock import MonthMarks
from daexp.observations.history import Dating, History
from daexp.observations.networks.synthetic import SyntheticNetwork
from daexp.observations.tables.table import listed
from daexp.storage.record import from_json
from daexp.storage.restart import FILE_NAME, Restart, folder_of_run
from daexp.storage.result import Result, arrays_of
from daexp.tasks.running.loading import load_result
from daexp.tasks.running.pinned_settings import pin_settings
from daexp.tasks.running.user_files import UserFiles
from daexp.tasks.setup.known import with_known
from daexp.tasks.setup.timeline import read_start

_DEFINE_MODEL = (
    "model.name",
    "model.rates",
    "model.transitions",
    "model.matrix",
    "model.stochastic",
)
_DEFINE_TWIN = ("obs.interval", "truth.model", "truth.size", "truth.start")
_BELIEFS = {kind.__name__: kind for kind in (Sample, Gaussian, Moments)}
_ANEW = "or remove prior.path to start anew."


class FinishedRun:
    def __init__(self, settings: Settings) -> None:
        assert settings.prior.path
        self.where = f"prior.path={settings.prior.path}"
        if (task := settings.tree["task"]["name"]) != "assimilate":
            raise InputError(f"task={task} does not go on from a run. Remove prior.path.")
        self.folder = folder_of_run(settings.prior.path)
        self.result = self._finished()
        self.restart = Restart.read(self.folder)
        self.drew_posterior = self.result.config["task"].get("kind") == "posterior"
        """Then it ended with a filter for each draw, and not with the method that it names."""
        self.fitted = self._fitted()
        """What this run, or one before it, found at a likelihood's maximum. For each name, the
        `value`, and what the fit was given: `start` in model.params, and `keys` in `estimate`."""

    def _fitted(self) -> dict[str, dict[str, Any]]:
        config = self.result.config
        if config["task"]["name"] != "fit" or self.drew_posterior:
            return dict(self.restart.record().get("fitted", {}))
        found, params = self.result.metrics["parameters"], config["model"]["params"]
        return {
            name: {"value": found[name]["mean"], "start": params.get(name), "keys": keys}
            for name, keys in config["estimate"].items()
            if not keys.get("timescale")
        }

    def _finished(self) -> Result:
        try:
            result = load_result(self.folder)
        except InputError as error:
            raise InputError(f"prior.path: {error}") from None
        if (status := result.metrics["status"]) != "ok":
            finish = f"Finish it with `daexp resume {shlex.quote(str(self.folder))}`"
            cure = finish if status == "interrupted" else "Mend and repeat it"
            raise InputError(
                f"{self.where} did not finish: its status is {status}. {cure}, or go on from the "
                "run before it."
            )
        if (self.folder / FILE_NAME).is_file():
            return result
        task, output = result.config["task"]["name"], result.config.get("output", {})
        if by := result.config.get("obs", {}).get("by"):
            raise InputError(
                f"{self.where} fitted many series, and left no belief. Give the run of one, made "
                f"with 'obs.rows={{{by}:VALUE}}' in place of obs.by."
            )
        if task not in ("assimilate", "fit"):
            raise InputError(f"{self.where} ran task={task}, and left no belief. Give another run.")
        causes = {
            None: f"It was over 50 MB, or {FILE_NAME} was removed",
            True: f"Its {FILE_NAME} was removed",
            False: "It had output.restart=false",
            "absent": "It was made by a release that stored none",
        }
        cause = causes[output.get("restart", "absent")]
        raise InputError(
            f"{self.where} holds no belief to go on from. {cause}. "
            f"Repeat it with `daexp {shlex.quote(str(self.folder / 'config.yaml'))} "
            "output.restart=true`, and go on from that run."
        )


def with_fitted(settings: Settings) -> Settings:
    """Give a run that goes on from a fit its values, so that the fit's own settings serve again.

    A value that the user has changed since then wins, and other keys under `estimate` stay.
    """
    if not settings.prior.path or settings.model.stored:
        return settings
    params, estimate, values = (
        settings.tree["model"].get("params", {}),
        settings.tree["estimate"],
        {},
    )
    for name, fit in FinishedRun(settings).fitted.items():
        if name in settings.model.params and estimate.get(name, fit["keys"]) == fit["keys"]:
            given = params.get(name, fit["start"])
            values[name] = fit["value"] if given == fit["start"] else given
    return with_known(settings, values) if values else settings


class EarlierRun(FinishedRun):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        stored = self.restart.record()
        self.number: int = stored["number"] + 1
        """How many runs lie before this one."""
        self.prior_keys: dict[str, Any] = stored["prior_keys"]
        """Those of the first run."""
        self.history = self._history(stored["history"])
        self.warnings: list[str] = []
        self._state, self._keys, self._now = stored["state"], stored["keys"], keys_of(settings)
        self._check_model(settings)
        self._require_same("variables", self._state["variables"], _variables(settings.model.layout))
        self._check_beginning(settings)

    @property
    def belief(self) -> Sample | Gaussian | Moments:
        stored = self.restart.value("belief")
        return _BELIEFS[stored.pop("kind")](**stored)

    def changes(self, *sections: str) -> dict[str, str]:
        """Return each key in these sections that differs from that run's, and in words how."""
        old, new = self._keys, self._now
        return {
            key: f"{key.removesuffix('.name')} was {old.get(key, 'not set')}, and is now "
            + new.get(key, "not set")
            for key in {**old, **new}
            if old.get(key) != new.get(key)
            and any(f"{key}.".startswith(f"{section}.") for section in sections)
        }

    def check_state(self, model: StateSpace) -> None:
        """A stored number means the same only under the same bounds and prior."""
        old, new = self._state, describe_state(model)
        self._require_same("unknowns", old["unknowns"], new["unknowns"])
        self._refuse("estimates with other keys", self.changes("estimate"))
        for name in filter(lambda name: old["means"][name] != new["means"][name], new["means"]):
            raise InputError(
                f"{self.where} began with a prior mean of {old['means'][name]:g} for {name}. Its "
                f"estimate goes on by itself, so put model.params.{name} back."
            )
        self._require_same("running means and uncertain inputs", old["hidden"], new["hidden"])

    def notes(self) -> list[str]:
        time, clock = self.history.end, arrays_of(self.result).record.clock
        when = f"time {time:g}"
        if clock:
            when = str(clock.dates(np.array(time)).astype("M8[s]")).removesuffix("T00:00:00")
        notes = [
            f"Went on from {self.folder}, which ended at {when} after {len(self.history.times):,} "
            "cycles in all. Its belief takes the place of the prior."
        ]
        if values := [f"{name}={self.fitted[name]['value']:.5g}" for name in self._in_use]:
            notes.append(f"Fitted before, and now taken as known: {listed(values)}.")
        changed = self.changes("model", "obs.inputs", "obs.std", "model_error", "truth")
        return notes + [f"Since that run, {listed([*changed.values()])}."] * bool(changed)

    def _history(self, stored: dict[str, Any]) -> History:
        if dating := stored["dating"]:
            dating = Dating(**dating | {"marks": from_json(MonthMarks, dating["marks"])})
        ends = {bytes.fromhex(site): times for site, times in stored["mean_ends"].items()}
        own: dict[str, Any] = {"where": self.where, "dating": dating, "mean_ends": ends}
        return History(**stored | own)

    def _check_model(self, settings: Settings) -> None:
        self._refuse("ran another model", self.changes("model.name"))
        self._refuse("ran another model", self.changes(*_DEFINE_MODEL))
        old = arrays_of(self.result).record.user_files.get("model.path")
        if old and old != UserFiles(settings.tree).digests.get("model.path"):
            was, now = (Path(t["model"]["path"]) for t in (self.result.config, settings.tree))
            if was.name != now.name:
                self._refuse("ran another model", self.changes("model.path"))
            self.warnings.append(f"{now} has been edited since {self.where} ran it.")
        params = settings.model.params
        self._in_use = [n for n, fit in self.fitted.items() if params.get(n) == fit["value"]]
        had_no_filter = self._in_use and self.result.metrics.get("likelihood_method") == "free"
        if had_no_filter and not (settings.model.noise or settings.model.has_chance):
            self.warnings.append(
                f"{self.where} leaves no uncertainty, and the model has no noise, so the new rows "
                "correct nothing. To learn from them, fit anew, or go on from a run of "
                "task.kind=posterior."
            )
        others = (f"model.params.{name}" for name in self.fitted if name not in self._in_use)
        if lost := self.changes(*others):
            self.warnings.append(
                f"This run does not use all that {self.where} fitted: {listed([*lost.values()])}."
            )
        if isinstance(settings.obs, SyntheticNetwork):
            if not self.restart.has("twin"):
                raise InputError(
                    f"{self.where} read real data, so it has no truth for a twin to go on with. "
                    "Give obs=file and obs.path."
                )
            self._refuse("was another twin", self.changes(*_DEFINE_TWIN))

    def _check_beginning(self, settings: Settings) -> None:
        """The first run's own keys may stay, so that one file of settings serves every day."""
        for name, first in self.prior_keys.items():
            if getattr(settings.prior, name) not in (None, first):
                raise InputError(
                    f"prior.{name} has no effect with {self.where}, whose belief is the prior. "
                    f"Remove prior.{name}, {_ANEW}"
                )
        start, origin = settings.run.start, arrays_of(self.result).record.time_origin
        if start in (None, self.result.config["run"].get("start")):
            return
        if read_start(start) != (origin, self.history.start):
            raise InputError(
                f"run.start={start} has no effect with {self.where}, since time goes on from "
                f"there. Remove run.start, {_ANEW}"
            )

    def _refuse(self, what: str, changes: Mapping[str, str]) -> None:
        if changes:
            said = "; ".join([*changes.values()][:5])
            raise InputError(f"{self.where} {what}: {said}. Put that back, {_ANEW}")

    def _require_same(self, what: str, old: list[str], new: list[str]) -> None:
        if old != new:
            only = [[name for name in a if name not in b] for a, b in ((old, new), (new, old))]
            was, now = (old, new) if max(len(old), len(new)) <= 6 or not any(only) else only
            raise InputError(
                f"{self.where} has other {what}: {listed(was) or 'none'}, where this run has "
                f"{listed(now) or 'none'}. Give the same, in the same order, {_ANEW}"
            )


def keys_of(settings: Settings) -> dict[str, str]:
    return pin_settings(settings.tree)


def describe_state(model: StateSpace) -> dict[str, Any]:
    """Say what each part of a method's state means."""
    unknowns, means = model.unknowns, model.schedule.means
    sites = [site.decode(errors="backslashreplace") for site in means.places] if means else []
    draws = [f"{name} (holds {each.holds})" for name, each in model.input_draws.inputs.items()]
    return {
        "variables": _variables(model.state_layout),
        "hidden": [*sites, *draws],
        "unknowns": unknowns.names if unknowns else [],
        "means": {name: float(mean) for name, mean in unknowns.means.items()} if unknowns else {},
    }


def stored_history(history: History) -> dict[str, Any]:
    ends = {site.hex(): times for site, times in history.mean_ends.items()}
    dating = history.dating and asdict(history.dating)
    return vars(history) | {"where": "", "dating": dating, "mean_ends": ends}


def _variables(layout: Layout) -> list[str]:
    return [
        field.name + (f" ({' × '.join(map(str, field.shape))})" if field.shape else "")
        for field in layout.fields
    ]
