"""Any program that advances one member from a file to a file."""

import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from daexp.errors import Breakdown, InputError
from daexp.keys import key
from daexp.models.external.command import Command
from daexp.models.external.files import Format
from daexp.models.external.launchers import check_submitit, run_as_jobs, run_in_threads
from daexp.models.external.process import Call, Failure
from daexp.models.integrators import steps
from daexp.models.own.base import SizedModel
from daexp.models.state_space import Params
from daexp.numerics.arrays import Array
from daexp.numerics.draws import Draws

LONE_STATE = -1
"""The {member} of a state that is no member, such as the truth."""


@dataclass(kw_only=True)
class External(SizedModel):
    command: Command = key("The program that advances one member, with its arguments.")
    dt: float | None = key(  # type: ignore[assignment]
        "The longest stretch of one call; by default a whole interval.", None, above=0
    )
    format: Format = key("How the files hold a state.", "text")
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

    reports_failures = True

    def __post_init__(self) -> None:
        self.command.check(self.params)
        if self.scratch and not (self.scratch.is_dir() and os.access(self.scratch, os.W_OK)):
            raise InputError(f"model.scratch={self.scratch} is no writable folder. Make it first.")
        if self.launcher != "joblib":
            check_submitit(self.launcher, self.slurm)

    def used_params(self) -> set[str]:
        return self.command.placeholders().intersection(self.params)

    def steps(self, start: float, end: float) -> Iterator[tuple[float, float]]:
        return steps(start, end, self.dt or math.inf)

    def move(
        self, x: Array, t: float, dt: float, end: float, params: Params, draws: Draws | None
    ) -> Array:
        """In a forecast by the tally a failed member comes out as NaN, for the method to mend.

        Any other ensemble with `draws` has failed members replaced here. The rest must not fail.
        """
        if self.tally.causes is None and draws is not None and x.ndim == 2:
            moved = self.tally.replacing(lambda: self.move(x, t, dt, end, params, draws).T, t, end)
            return np.ascontiguousarray(moved.T)
        rows = np.array(x.T, dtype=float, ndmin=2, order="C")
        values = {name: np.broadcast_to(value, len(rows)) for name, value in params.items()}
        alive = [index for index in range(len(rows)) if index not in (self.tally.causes or ())]
        calls, failed = [], {}
        for index in alive:
            own = {name: column[index] for name, column in values.items()}
            own |= {"member": index if x.ndim == 2 else LONE_STATE}
            calls.append(self._call(rows[index], own | {"start": t, "end": end, "dt": dt}))
        for index, outcome in zip(alive, self._run(calls), strict=True):
            if isinstance(outcome, Failure):
                failed[index], rows[index] = outcome, np.nan
            else:
                rows[index] = outcome
        if failed:
            self._report(failed, len(rows), t)
        moved = np.ascontiguousarray(rows.T).reshape(x.shape)
        return moved + self.noise.draw(x, t, dt, params, draws) if draws and self.noise else moved

    def _call(self, state: Array, numbers: Mapping[str, float]) -> Call:
        # A whole number has no ".0", so that a program can read it as an integer too.
        values = {name: repr(float(value)).removesuffix(".0") for name, value in numbers.items()}
        return Call(self.command, values, state, self.format, self.timeout, self.scratch)

    def _run(self, calls: list[Call]) -> list[Array | Failure]:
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
        causes = {
            member: (failure.kind, f"For member {member} at time {time:g}, {failure}")
            for member, failure in failed.items()
        }
        self.tally.report(causes, count)
