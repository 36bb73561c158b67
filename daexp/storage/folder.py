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
from daexp.storage.atomic import write_text

SWEEP_PLAN = "sweep.json"
_DRAWN = ("report.html", "plots/*.png", "plots/*.pdf", "plots/*.svg")


class FolderBusy(InputError):
    """Another process holds the folder."""


class RunFolder:
    """config.yaml is written first and metrics.json last, so their presence tells the state."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.config = path / "config.yaml"
        self.result = path / "result.h5"
        self.metrics = path / "metrics.json"
        self.checkpoint = path / "checkpoint"

    def holds_run(self) -> bool:
        return any(p.exists() for p in (self.config, self.result, self.metrics, self.checkpoint))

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
        """Say whether the run came to an end, good or bad, that resuming would not change."""
        metrics = self.read_metrics()
        return metrics is not None and metrics["status"] != "interrupted"

    def refuse_overwrite(self, key: str) -> None:
        if self.holds_run() or (self.path / SWEEP_PLAN).exists():
            raise InputError(
                f"{self.path} already holds a run or its config.yaml. Choose another {key}, finish "
                "it with `daexp resume`, or replace it with output.overwrite=true."
            )

    def clear_outcome(self) -> None:
        self.metrics.unlink(missing_ok=True)
        self.result.unlink(missing_ok=True)

    def clear_checkpoint(self) -> None:
        if self.checkpoint.exists():
            # The state first: without it, what a kill leaves of the parts is simply discarded.
            for file in sorted(self.checkpoint.iterdir(), reverse=True):
                file.unlink()
            self.checkpoint.rmdir()

    def clear(self) -> None:
        """Remove an earlier run, with the pictures and report made since it began."""
        self.clear_outcome()
        self.clear_checkpoint()
        for first in filter(Path.exists, (self.config, self.path / SWEEP_PLAN)):
            # The folder may be the user's own, with older files of the same names.
            for path in [path for pattern in _DRAWN for path in self.path.glob(pattern)]:
                if path.lstat().st_mtime >= first.stat().st_mtime:
                    path.unlink()
            with suppress(OSError):
                (self.path / "plots").rmdir()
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
