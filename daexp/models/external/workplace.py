"""What outlasts a call: the members' restart files, and the folders of calls that failed."""

import shutil
import tempfile
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, Protocol

from daexp.errors import InputError
from daexp.models.external.exchanges import Output
from daexp.numerics.arrays import Array

LONE_STATE = -1
"""The {member} of a state that is no member, such as the truth."""
_LOG = "daexp-call.log"
_MOST_KEPT = 10


class RecordTable(Output, Protocol):
    """The table that a program writes for the whole record."""

    start: float
    end: float

    def at(self, values: Array, time: float) -> Array: ...

    def failed(self) -> Array: ...


class Workplace:
    """The model and a twin's truth share it. Only the files of three times are ever on the disk:
    those of the last checkpoint, and those from which and to which a call goes.
    """

    def __init__(self) -> None:
        self.start = 0.0
        self.truth: Path | None = None
        self.table: RecordTable | None = None
        self.scratch: Path | None = None
        self.cut_off = 0
        self.launch: Callable[[list[Any]], list[Any]] | None = None
        """What runs the calls, if that is a cluster."""
        self._restarts: Path | None = None
        self.failed: Path | None = None
        self._kept_time: float | None = None

    def move_to(self, restarts: Path, failed: Path | None) -> None:
        self._restarts, self.failed = restarts, failed

    def keep(self, time: float) -> None:
        """Spare the files of this time. Others go at the next call, once a checkpoint is safe."""
        self._kept_time = time

    def restart_at(self, member: int, time: float) -> Path | None:
        """Return None at the start, where the user's own files hold."""
        if _stamp(time) == _stamp(self.start):
            return None
        if not (path := self.restart_path(member, time)).is_file():
            raise InputError(f"The restart file {path} is gone. Put it back, or start anew.")
        return path

    def restart_path(self, member: int, time: float) -> Path:
        return self._folder() / f"restart-{_who(member)}-at-{_stamp(time)}.nc"

    def prune(self, members: Iterable[int], time: float) -> None:
        names = {_who(member) for member in members}
        kept = {_stamp(each) for each in (time, self._kept_time) if each is not None}
        for path in self._folder().glob("restart-*-at-*.nc"):
            who, _, when = path.stem.removeprefix("restart-").partition("-at-")
            if who in names and when not in kept:
                path.unlink()

    def donate(self, survivors: Sequence[int], count: int, time: float) -> None:
        """Give each of the other members a survivor's file."""
        for turn, member in enumerate(sorted(set(range(count)) - set(survivors))):
            donor = survivors[turn % len(survivors)]
            shutil.copyfile(self.restart_path(donor, time), self.restart_path(member, time))

    def failed_path(self, member: int, time: float) -> Path | None:
        """Return where to keep a call if it fails; nowhere once there are enough to look at."""
        if self.failed is None or len(list(self.failed.glob("member-*"))) >= _MOST_KEPT:
            return None
        return self.failed / f"member-{_who(member)}-at-{_stamp(time)}"

    def _folder(self) -> Path:
        if self._restarts is None:
            self._temporary = tempfile.TemporaryDirectory(prefix="daexp-", dir=self.scratch)
            self._restarts = Path(self._temporary.name)
        self._restarts.mkdir(parents=True, exist_ok=True)
        return self._restarts


def keep_failed_call(folder: Path, log: IO[bytes], target: Path) -> None:
    """One that has failed here before keeps its first folder."""
    with suppress(FileExistsError):
        shutil.copytree(folder, target, symlinks=True)
        log.seek(0)
        with (target / _LOG).open("xb") as file:
            shutil.copyfileobj(log, file)


def clear_failed_calls(folder: Path) -> None:
    if not folder.is_symlink():
        for log in folder.glob(f"member-*/{_LOG}"):
            if not log.parent.is_symlink():
                shutil.rmtree(log.parent)
                with suppress(OSError):
                    folder.rmdir()


def _who(member: int) -> str:
    return "truth" if member == LONE_STATE else str(member)


def _stamp(time: float) -> str:
    return f"{time + 0.0:.13g}"
