"""The command that repeats a run or a sweep, into a new folder."""

import shlex
from itertools import pairwise
from pathlib import Path

from daexp.config.catalog import GROUPS
from daexp.config.study_file import is_yaml_path
from daexp.storage.folder import RunFolder
from daexp.sweeps.plan import Plan

_DESTINATIONS = ("hydra.run.dir", "hydra.sweep.dir", "output.overwrite")
_FILE_KEYS = (".path", "obs.operator")
_FOLDER_OPTIONS = ("--config-dir", "-cd", "--config-path", "-cp")
_NEW_FOLDER = "hydra.sweep.dir=outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}"


def repeat_run(folder: Path) -> str:
    """Return the command as typed; if that names a file, one that works from any folder."""
    config = RunFolder(folder).config
    first_line = config.read_text(encoding="utf-8").partition("\n")[0]
    try:
        words = shlex.split(first_line.removeprefix("#"))
    except ValueError:
        words = []
    if words[:1] != ["daexp"] or any(map(_may_name_file, words)):
        return shlex.join(["daexp", str(config.absolute())])
    return shlex.join(_without_destination(words))


def repeat_sweep(plan: Plan) -> str:
    """Return the command as typed, from the folder in which the files it names are found."""
    words = _without_destination(plan.command)
    if any(map(_may_name_file, words)):
        words.append(_NEW_FOLDER)  # A file may set the folder too.
    command = shlex.join(["daexp", *words])
    files = [file for word in words for file in _files_in(word) if not file.is_absolute()]
    pairs = pairwise(part for word in words for part in word.split("=", 1))
    files += [Path(folder) for option, folder in pairs if option in _FOLDER_OPTIONS]
    for start in (*plan.folder.resolve().parents, Path.cwd()):
        if files and all((start / file).exists() for file in files):
            return f"cd {shlex.quote(str(start))} && {command}"
    return command


def _key(word: str) -> str:
    return word.partition("=")[0].lstrip("+~")


def _without_destination(words: list[str]) -> list[str]:
    return [word for word in words if _key(word) not in _DESTINATIONS]


def _may_name_file(word: str) -> bool:
    is_map = "={" in word and _key(word) in (*GROUPS, "output", "hydra")
    is_folder = _key(word) in (*_FOLDER_OPTIONS, "hydra.searchpath")
    return (
        is_map or is_folder or is_yaml_path(word) or _key(word).endswith((*_FILE_KEYS, ".command"))
    )


def _files_in(word: str) -> list[Path]:
    if is_yaml_path(word):
        return [Path(word)]
    if not _key(word).endswith(_FILE_KEYS):
        return []
    return [Path(name.strip("'\"")) for name in word.partition("=")[2].split(",")]
