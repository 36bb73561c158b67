"""Any program that advances one member from a file to a file."""

import hashlib
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np

from daexp.errors import Breakdown, InputError
from daexp.keys import key
from daexp.models.external.command import Command
from daexp.models.external.deck import Deck
from daexp.models.external.exchanges import Input, Output, PlainFile, RestartInput, RestartOutput
from daexp.models.external.files import Format
from daexp.models.external.launchers import check_submitit, run_as_jobs, run_in_threads
from daexp.models.external.process import Call, Failure, Success
from daexp.models.external.workplace import LONE_STATE, Workplace
from daexp.models.failures import Causes
from daexp.models.integrators import steps
from daexp.models.layout import Field, Layout
from daexp.models.own.base import SizedModel
from daexp.models.state_space import Params
from daexp.numerics.arrays import Array
from daexp.numerics.draws import Draws

_NEED_A_STATE = (
    *("prior.mean", "prior.std", "prior.covariance", "model.dt", "model.reset", "model_error"),
    *("model.noise_std", "model.noise_covariance", "obs.inputs", "obs.doses", "obs.time_mean"),
    *("obs.window", "run.forecast_every"),
)


@dataclass(kw_only=True)
class External(SizedModel):
    command: Command = key("The program that advances one member, with its arguments.")
    dt: float | None = key(  # type: ignore[assignment]
        "The longest stretch of one call; by default a whole interval.", None, above=0
    )
    format: Format = key("How the files hold a state; netcdf for the members' restarts.", "text")
    writes: Literal["state", "observations"] = key(
        "What a call writes: the next state, or a table for the whole record.", "state"
    )
    folder: Path | None = key("Copied for each call, with its NAME.tpl files filled in.", None)
    timeout: float | None = key("Seconds after which a call is ended.", None, above=0, at_most=1e9)
    max_failed_share: float = key(
        "The share of members that may be replaced in one forecast.", 0.25, at_least=0, at_most=1
    )
    jobs: int | None = key("Calls at a time; by default one a core.", None, at_least=1)
    launcher: Literal["joblib", "slurm", "submitit_local"] = key("What runs the calls.", "joblib")
    slurm: dict[str, Any] = key(
        "Options of each job, such as partition and time.", {}, only_if=("launcher", "slurm")
    )
    scratch: Path | None = key("Where the calls' private folders are made.", None)
    quantities: list[str] = field(default_factory=list)
    """The names of what it writes, if it writes observations."""
    workplace: Workplace = field(default_factory=Workplace)

    reports_failures = True
    pauses_cheaply = False

    def __post_init__(self) -> None:
        self._deck = Deck(self.folder) if self.folder else None
        command = self.command.within(self.folder) if self.folder else self.command
        command.check(self.params, self.folder)
        self._used = command.placeholders() | (self._deck.placeholders() if self._deck else set())
        needed = {"output", *["input"] * (self.writes == "state" or bool(self.stored))}
        if not self._used & {"input", "output"}:
            command = command.with_files(*sorted(needed), "start", "end")
        elif lacking := needed - self._used:
            raise InputError(
                f"model.command holds only one of {{input}} and {{output}}, and lacks "
                f"{{{lacking.pop()}}}. Give both, or neither to have them appended."
            )
        self._command = command.in_copy_of(self.folder) if self.folder else command
        if self.format == "netcdf" and not (self.stored and self.stored.are_restarts):
            raise InputError(
                "model.format=netcdf needs a restart file for each member. Give them as in "
                "'prior.path=ens_{member}.nc'; to go on from a run, those of its output.members."
            )
        if self.writes == "observations" and not self.stored and (self.size or self.spacing):
            raise InputError(
                "model.writes=observations has no state. Remove model.size and spacing."
            )
        if self.scratch and not (self.scratch.is_dir() and os.access(self.scratch, os.W_OK)):
            raise InputError(f"model.scratch={self.scratch} is no writable folder. Make it first.")
        if self.launcher != "joblib":
            check_submitit(self.launcher, self.slurm)
        self._tables: dict[bytes, Array] = {}

    @classmethod
    def ignores_given(cls, keys: Mapping[str, Any]) -> tuple[str, ...]:
        return _NEED_A_STATE if keys.get("writes") == "observations" else ()

    @property
    def has_restarts(self) -> bool:
        return self.format == "netcdf" and self.writes == "state"

    @cached_property
    def stored_layout(self) -> Layout:
        return super().describe() if self.stored or self.writes == "state" else self.layout

    def describe(self) -> Layout:
        if self.writes == "state":
            return self.stored_layout
        unknown = self.stored_layout.fields if self.stored else ()
        for name in {each.name for each in unknown}.intersection(self.quantities):
            raise InputError(f"{name} is both in prior.path and observed. Rename the observed one.")
        return Layout(*unknown, *map(Field, self.quantities))

    def used_params(self) -> set[str]:
        return self._used.intersection(self.params)

    def file_at(self, member: int, time: float) -> Path:
        if self.has_restarts and (latest := self.workplace.restart_at(member, time)):
            return latest
        if member == LONE_STATE and self.workplace.truth:
            return self.workplace.truth
        return super().file_at(max(member, 0), time)

    def steps(self, start: float, end: float) -> Iterator[tuple[float, float]]:
        if self.writes == "observations":  # It has values at the start too.
            return iter([(start, end - start)])
        return steps(start, end, self.dt or math.inf)

    def move(
        self, x: Array, t: float, dt: float, end: float, params: Params, draws: Draws | None
    ) -> Array:
        """In a forecast by the tally a failed member comes out as NaN, for the method to mend.

        Any other ensemble with `draws` has failed members replaced here. The rest must not fail.
        """
        if self.writes == "observations":
            return self._look_up(x, end, params)
        if self.tally.causes is None and draws is not None and x.ndim == 2:
            moved = self.tally.replacing(lambda: self.move(x, t, dt, end, params, draws).T, t, end)
            return np.ascontiguousarray(moved.T)
        rows = np.array(x.T, dtype=float, ndmin=2, order="C")
        members = range(len(rows)) if x.ndim == 2 else [LONE_STATE]
        alive = [index for index in range(len(rows)) if index not in (self.tally.causes or ())]
        own, failed = _by_member(params, len(rows)), {}
        if self.has_restarts:
            self.workplace.prune(members, t)
        calls = [self.call_for(members[i], rows[i], own[i], t, end, dt) for i in alive]
        for index, outcome in zip(alive, self._run(calls), strict=True):
            if isinstance(outcome, Failure):
                failed[index], rows[index] = outcome, np.nan
            else:
                rows[index] = outcome.values
                self.workplace.cut_off += outcome.cut_off
        if failed:
            self._report(failed, len(rows), t)
        if self.has_restarts and x.ndim == 2:
            self.workplace.donate([index for index in alive if index not in failed], len(rows), end)
        moved = np.ascontiguousarray(rows.T).reshape(x.shape)
        return moved + self.noise.draw(x, t, dt, params, draws) if draws and self.noise else moved

    def note_failures(self, failed: dict[int, Failure], count: int, time: float) -> None:
        """Count a forecast whose members this process never held."""

        def forecast() -> Array:
            self.tally.report(_causes(failed, time), count)
            return np.array([[np.nan if member in failed else 0] for member in range(count)])

        self.tally.forecast(forecast, time, math.inf)

    def _look_up(self, x: Array, time: float, params: Params) -> Array:
        """Call the program for members that it has not just run. One that fails gives NaN."""
        table, rows = self.workplace.table, np.array(x.T, dtype=float, ndmin=2)
        assert table
        size, own = rows.shape[1] - len(self.quantities), _by_member(params, len(rows))
        keys = [_digest(row[:size], each) for row, each in zip(rows, own, strict=True)]
        if new := {key: n for n, key in enumerate(keys) if key not in self._tables}:
            span = table.start, table.end, table.end - table.start
            members = range(len(rows)) if x.ndim == 2 else [LONE_STATE]
            calls = [self.call_for(members[n], rows[n, :size], own[n], *span) for n in new.values()]
            outcomes = dict(zip(new, self._run(calls), strict=True))
            self._tables = {key: self._tables[key] for key in keys if key in self._tables}
            self._tables |= {
                key: each.values if isinstance(each, Success) else table.failed()
                for key, each in outcomes.items()
            }
            failed = {new[key]: each for key, each in outcomes.items() if isinstance(each, Failure)}
            self._note_record(failed, len(new), table.start)
        rows[:, size:] = [table.at(self._tables[key], time) for key in keys]
        return np.ascontiguousarray(rows.T).reshape(x.shape)

    def _note_record(self, failed: dict[int, Failure], count: int, time: float) -> None:
        self.tally.counts["forecasts"] += count if self.tally.causes is None else 0
        if len(failed) == count or (failed and self.tally.causes is not None):
            self._report(failed, count, time)
        else:
            self.tally.note(_causes(failed, time))

    def call_for(
        self, member: int, state: Array, params: Params, start: float, end: float, dt: float
    ) -> Call:
        numbers = {**params, "member": member, "start": start, "end": end, "dt": dt}
        # A whole number has no ".0", so that a program can read it as an integer too.
        values = {name: repr(float(value)).removesuffix(".0") for name, value in numbers.items()}
        place = self.workplace
        if self._deck:
            self._deck.require_apart({"hydra.run.dir": place.failed, "model.scratch": self.scratch})
        given: Input = PlainFile("input", self.format, state)
        wanted: Output = place.table or PlainFile("output", self.format, state)
        if self.format == "netcdf":
            assert self.stored
            given = RestartInput(self.stored.state_file, self.file_at(member, start), state)
            if self.has_restarts:
                wanted = RestartOutput(self.stored.state_file, place.restart_path(member, end))
        kept_as = (
            place.failed_path(member, start) if self._deck or self.format == "netcdf" else None
        )
        timeout, scratch = self.timeout, self.scratch
        return Call(self._command, values, given, wanted, timeout, scratch, self._deck, kept_as)

    def _run(self, calls: list[Call]) -> list[Success | Failure]:
        if self.workplace.launch:
            return self.workplace.launch(calls)
        if self.launcher == "joblib":
            return run_in_threads(calls, self.jobs)
        return run_as_jobs(calls, self.jobs, self.launcher, self.slurm)

    def _report(self, failed: dict[int, Failure], count: int, time: float) -> None:
        if self.tally.causes is None:
            member, failure = next(iter(failed.items()))
            which = "the truth, or another lone state" if count == 1 else f"member {member}"
            raise Breakdown(
                f"for {which}, {failure}Check model.command, model.format and the prior"
            )
        self.tally.report(_causes(failed, time), count)


def _causes(failed: Mapping[int, Failure], time: float) -> Causes:
    return {
        member: (failure.kind, f"For member {member} at time {time:g}, {failure}")
        for member, failure in failed.items()
    }


def _by_member(params: Params, count: int) -> list[dict[str, float]]:
    columns = {name: np.broadcast_to(value, count).tolist() for name, value in params.items()}
    return [{name: column[n] for name, column in columns.items()} for n in range(count)]


def _digest(fields: Array, params: Mapping[str, float]) -> bytes:
    return hashlib.blake2b(np.append(fields, [*params.values()]).tobytes()).digest()
