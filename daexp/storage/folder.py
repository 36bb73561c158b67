"""The files of one run."""

import json
import math
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from daexp.errors import InputError
from daexp.models.external.workplace import clear_failed_calls
from daexp.storage import authorship, restart
from daexp.storage.atomic import write_text
from daexp.storage.checkpoint import has_checkpoint
from daexp.storage.members import receipt

SWEEP_PLAN = "sweep.json"
_PICTURES = ("*.png", "*.pdf", "*.svg")


class FolderBusy(InputError):
    """Another process holds the folder."""


class RunFolder:
    """config.yaml is written first and metrics.json last, so their presence tells the state."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.config = path / "config.yaml"
        self.result = path / "result.h5"
        self.metrics = path / "metrics.json"
        self.belief = path / restart.FILE_NAME
        self.checkpoint = path / "checkpoint"
        self.failed = path / "failed"
        self.observations = path / "observations.csv"
        self._receipt = path / ".observations.sha256"
        self.record = path / ".hydra"
        self.log = path / "daexp.log"
        self.sweep_records = (path / "multirun.yaml", path / "optimization_results.yaml")

    def holds_run(self) -> bool:
        files = (self.config, self.result, self.metrics)
        return any(map(Path.exists, files)) or bool(authorship.checkpoint_files(self.checkpoint))

    def read_metrics(self) -> dict[str, Any] | None:
        """Return the metrics, or None if the run has not written them."""
        try:
            metrics = json.loads(self.metrics.read_bytes())
        except (FileNotFoundError, NotADirectoryError):
            return None
        except ValueError:
            metrics = None
        if not isinstance(metrics, dict) or "status" not in metrics:
            raise InputError(f"{self.metrics} is damaged, or is not daexp's. Restore or remove it.")
        return metrics

    def write_metrics(self, metrics: Mapping[str, Any]) -> None:
        write_text(self.metrics, json.dumps(metrics, indent=2, allow_nan=False) + "\n")

    def has_ended(self) -> bool:
        """Say whether the run came to an end, good or bad."""
        metrics = self.read_metrics()
        return metrics is not None and metrics["status"] != "interrupted"

    def is_resumable(self) -> bool:
        """A run whose fault may pass has ended, but keeps its checkpoint."""
        metrics = self.read_metrics()
        if metrics is None or metrics["status"] == "interrupted":
            return True
        return metrics["status"] != "ok" and has_checkpoint(self.checkpoint)

    def reopen(self) -> None:
        """Have a run that ended, and yet can be resumed, count as unfinished."""
        if self.has_ended() and self.is_resumable():
            self.write_metrics({**(self.read_metrics() or {}), "status": "interrupted"})

    def check_free(self, key: str, *, overwrite: bool, task: str | None = None) -> None:
        """Refuse a new run that would replace an earlier one unasked, or any file of the user's."""
        plan = self.path / SWEEP_PLAN
        if not overwrite and (self.holds_run() or plan.exists()):
            raise InputError(
                f"{self.path} already holds a run or its config.yaml. Choose another {key}, finish "
                "it with `daexp resume`, or replace it with output.overwrite=true."
            )
        self.check_checkpoint_folder()
        earlier = authorship.task_in_config(self.config)
        foreign = [
            *filter(authorship.is_foreign_archive, authorship.checkpoint_files(self.checkpoint))
        ]
        # One file of daexp's shows that the others are the run's too, however damaged.
        if not (
            earlier or authorship.is_metrics(self.metrics) or authorship.is_result(self.result)
        ):
            foreign += [self.config, self.metrics, self.result, self.belief]
        elif authorship.is_foreign_archive(self.belief):
            foreign.append(self.belief)
        if not authorship.is_plan(plan):
            foreign.append(plan)
        if task == "simulate" and not self._holds_simulated_observations():
            foreign.append(self.observations)
        for path in filter(Path.exists, foreign):
            raise InputError(
                f"{path} is no part of an earlier run, and this run would replace it. Move it, or "
                f"choose another {key}."
            )

    def _holds_simulated_observations(self) -> bool:
        if not self.observations.is_file():
            return False
        if authorship.task_in_config(self.config) == "simulate":
            return True
        return self._receipt.is_file() and (
            self._receipt.read_bytes() == authorship.digest(self.observations).encode()
        )

    def check_checkpoint_folder(self) -> None:
        if self.checkpoint.is_symlink() or self.checkpoint.is_file():
            raise InputError(
                f"{self.checkpoint} is a link or a file, and a run keeps a folder of its own "
                "there. Move it away, or put the folder itself in its place."
            )

    def clear_outcome(self) -> None:
        self.metrics.unlink(missing_ok=True)
        self.result.unlink(missing_ok=True)
        self.belief.unlink(missing_ok=True)

    def clear_checkpoint(self) -> None:
        # The state first: without it, what a kill leaves of the parts is simply discarded.
        for file in authorship.checkpoint_files(self.checkpoint):
            file.unlink()
        with suppress(OSError):  # It may hold files of the user's.
            self.checkpoint.rmdir()

    def clear(self) -> None:
        """Remove an earlier run with its pictures and report, once `check_free` has allowed it."""
        # The next run may read these, so they stay, with a receipt to show that they are daexp's.
        if self.observations.is_file() and authorship.task_in_config(self.config) == "simulate":
            write_text(self._receipt, authorship.digest(self.observations))
        self.clear_outcome()
        self.clear_checkpoint()
        for path in (*receipt.written(self.path), self.path / receipt.NAME):
            path.unlink(missing_ok=True)
        clear_failed_calls(self.failed)
        of_sweep = self.sweep_records if (self.path / SWEEP_PLAN).exists() else ()
        for path in filter(authorship.is_record, (self.log, *of_sweep)):
            path.unlink()
        if authorship.is_record(self.record):
            for name in authorship.RECORD_FILES:
                (self.record / name).unlink(missing_ok=True)
            with suppress(OSError):
                self.record.rmdir()
        for first in filter(Path.exists, (self.config, self.path / SWEEP_PLAN)):
            plots = self.path / "plots"
            pictures = [] if plots.is_symlink() else [p for n in _PICTURES for p in plots.glob(n)]
            for path in filter(authorship.is_drawing, [self.path / "report.html", *pictures]):
                path.unlink()
            with suppress(OSError):
                plots.rmdir()
            first.unlink()


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Make the folder, and keep other daexp processes out of it. A kill frees it."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {path}: {error.strerror}. Choose another with hydra.run.dir, "
            "or hydra.sweep.dir for a sweep."
        ) from None
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(path, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise FolderBusy(
                f"Another daexp is at work in {path}. Wait for it to end, or stop it first."
            ) from None
        except OSError:
            pass  # Some network file systems have no locks.
        yield
    finally:
        os.close(descriptor)


def strict_json(value: Any) -> Any:
    """Return `value` in JSON's own types, with null for every figure that is not finite."""
    if isinstance(value, Mapping):
        return {str(name): strict_json(item) for name, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [strict_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
