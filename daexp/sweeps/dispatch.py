"""Starting, watching and stopping the dispatcher and its workers."""

import json
import os
import signal
import subprocess
import sys
import threading
from collections import deque
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from daexp.storage.folder import RunFolder
from daexp.sweeps.launchers import Launcher

_SAVING_SECONDS = 60.0


class Dispatch:
    """A launcher at work on some jobs. Leaving the `with` block leaves no worker behind."""

    def __init__(self, launcher: Launcher, jobs: list[RunFolder], logs: Path, apart: bool) -> None:
        self._order = {
            "name": launcher.name,
            "keys": launcher.keys,
            "folders": [str(job.path.absolute()) for job in jobs],
            "logs": str(logs),
            "apart": apart,
        }
        self._last_lines: deque[str] = deque(maxlen=40)

    def __enter__(self) -> "Dispatch":
        self._claims = TemporaryDirectory(prefix="daexp-", ignore_cleanup_errors=True)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "daexp.sweeps.dispatcher"],
            stdin=subprocess.PIPE,
            stderr=subprocess.PIPE,
            errors="replace",
            start_new_session=True,
        )
        assert self._process.stdin and self._process.stderr
        # Every worker inherits this pipe, so it ends when the last of them has gone.
        self._all_gone = threading.Event()
        threading.Thread(target=self._listen, daemon=True).start()
        order = self._order | {"claims": self._claims.name}
        print(json.dumps(order), file=self._process.stdin, flush=True)
        return self

    def __exit__(self, *_: object) -> None:
        assert self._process.stdin
        try:
            if not self._all_gone.is_set():
                self._signal(signal.SIGTERM)
                self._all_gone.wait(_SAVING_SECONDS)
        finally:
            self._signal(signal.SIGKILL)
            self._process.wait()
            self._process.stdin.close()
            self._claims.cleanup()

    def wait(self, seconds: float) -> bool:
        """Wait a little, and say whether the launch is over."""
        return self._all_gone.wait(seconds) or (self._process.poll() or 0) < 0

    @property
    def failed(self) -> bool:
        return self._process.returncode != 0

    @property
    def complaint(self) -> str:
        """What sbatch or the launcher said of a failure."""
        lines = [line.strip() for line in self._last_lines if line.strip()]
        errors = [line for line in lines if line.startswith("sbatch: error")]
        return " ".join(dict.fromkeys(errors) or lines[-1:])

    def _listen(self) -> None:
        assert self._process.stderr
        with self._process.stderr as lines:
            self._last_lines.extend(lines)
        self._all_gone.set()

    def _signal(self, number: int) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, number)
