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
from daexp.models.external.failures import Tally, replacements
from daexp.models.external.files import Format
from daexp.models.external.launchers import check_submitit, run_as_jobs, run_in_threads
from daexp.models.external.process import Call, Failure
from daexp.models.integrators import steps
from daexp.models.own.base import SizedModel
from daexp.numerics.arrays import Array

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

    def __post_init__(self) -> None:
        self.command.check(self.params)
        if self.scratch and not (self.scratch.is_dir() and os.access(self.scratch, os.W_OK)):
            raise InputError(f"model.scratch={self.scratch} is no writable folder. Make it first.")
        if self.launcher != "joblib":
            check_submitit(self.launcher, self.slurm)
        self.tally = Tally()

    def used_params(self) -> set[str]:
        return self.command.placeholders().intersection(self.params)

    def steps(self, start: float, end: float) -> Iterator[tuple[float, float]]:
        return steps(start, end, self.dt or math.inf)

    def advance(
        self,
        states: Array,
        start: float,
        end: float,
        rng: np.random.Generator | None = None,
        params: Mapping[str, Any] | None = None,
    ) -> Array:
        """Only an ensemble forecast, which has rows and `rng`, gets failed members replaced."""
        rows = np.array(states, dtype=float, ndmin=2, order="C")
        given = {**self.params, **(params or {})}
        values = {name: np.broadcast_to(value, len(rows)) for name, value in given.items()}
        is_forecast = rng is not None and states.ndim == 2 and end > start
        failed: dict[int, Failure] = {}
        alive = list(range(len(rows)))
        times = [*(t for t, _ in self.steps(start, end)), end]
        for (t, dt), until in zip(self.steps(start, end), times[1:], strict=True):
            calls = []
            for index in alive:
                own = {name: column[index] for name, column in values.items()}
                own |= {"member": index if states.ndim == 2 else LONE_STATE}
                calls.append(self._call(rows[index], own | {"start": t, "end": until, "dt": dt}))
            for index, outcome in zip(alive, self._run(calls), strict=True):
                if isinstance(outcome, Failure):
                    failed[index] = outcome
                    if is_forecast:
                        self.tally.add(outcome, index, t)
                else:
                    rows[index] = outcome
            alive = [index for index in alive if index not in failed]
            if failed:
                self._refuse_too_many(failed, len(rows), is_forecast)
            if rng is not None and self.noise is not None:
                rows += rng.standard_normal(rows.shape) * (self.noise * math.sqrt(dt))
        if is_forecast:
            self.tally.counts["forecasts"] += len(rows)
            self.tally.counts["replaced"] += len(failed)
        if failed:
            rows[list(failed)] = replacements(rows[alive], len(failed))
        # The order in memory that other models give, on which the last bits of an analysis depend.
        return np.asfortranarray(rows) if states.ndim == 2 else rows[0]

    def _call(self, state: Array, numbers: Mapping[str, float]) -> Call:
        # A whole number has no ".0", so that a program can read it as an integer too.
        values = {name: repr(float(value)).removesuffix(".0") for name, value in numbers.items()}
        return Call(self.command, values, state, self.format, self.timeout, self.scratch)

    def _run(self, calls: list[Call]) -> list[Array | Failure]:
        if self.launcher == "joblib":
            return run_in_threads(calls, self.jobs)
        return run_as_jobs(calls, self.jobs, self.launcher, self.slurm)

    def _refuse_too_many(self, failed: dict[int, Failure], count: int, is_forecast: bool) -> None:
        member, failure = next(iter(failed.items()))
        if not is_forecast:
            which = "the truth, or another lone state" if count == 1 else f"member {member}"
            raise Breakdown(
                f"for {which}, {failure}Check model.command, model.format and the prior"
            )
        too_many = len(failed) / count > self.max_failed_share
        if too_many or count - len(failed) < 2:
            share = f"over model.max_failed_share={self.max_failed_share:g}"
            limit = share if too_many else "too many"
            raise Breakdown(
                f"{len(failed)} of {count} members failed, which is {limit}. For member {member}, "
                f"{failure}Mend that, or try a smaller prior.std or method.inflation"
            )
