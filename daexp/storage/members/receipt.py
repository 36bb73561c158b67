"""Which files in a run's folder are the members that it wrote, and are still as it left them."""

import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from daexp.storage.atomic import write_text

NAME = ".members.json"


def note_written(folder: Path, names: Iterable[str]) -> None:
    write_text(folder / NAME, json.dumps({name: _stamp(folder / name) for name in names}))


def written(folder: Path) -> list[Path]:
    try:
        stamps = dict(json.loads((folder / NAME).read_bytes()))
    except (OSError, ValueError, TypeError):
        return []
    paths = [folder / name for name in stamps if Path(name).name == name]
    return [path for path in paths if _stamp(path) == stamps[path.name]]


def _stamp(path: Path) -> list[int] | None:
    with suppress(OSError):
        return [path.lstat().st_size, path.lstat().st_mtime_ns]
    return None
