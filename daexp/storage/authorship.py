"""Telling the files that daexp made from a user's files of the same names."""

import hashlib
import json
import os
import re
import zlib
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

import yaml

from daexp.errors import InputError
from daexp.storage.result import StoredArrays, from_yaml

GENERATOR = '<meta name="generator" content="daexp">'
RECORD_FILES = ("config.yaml", "overrides.yaml", "hydra.yaml")
_RECORD_MARKS = {
    "hydra.yaml": b"provider: daexp\n",
    "multirun.yaml": b"provider: daexp\n",
    "optimization_results.yaml": b"name: optuna\n",
    "daexp.log": b"[daexp][INFO]",
}
_CHECKPOINT_NAME = re.compile(
    r"((state|part-\d{6,})\.npz|restart-(\d+|truth)-at-[-+.\de]+\.nc)(\.[0-9a-f]{32})?(\.partial)*"
)


def picture_mark(path: Path) -> str:
    """Return a picture's Creator. It depends on the name, so a renamed copy is the user's."""
    return f"daexp {zlib.crc32(os.fsencode(path.name)):08x}"


def is_drawing(path: Path) -> bool:
    """Say whether daexp drew this picture or report."""
    mark = GENERATOR if path.suffix == ".html" else picture_mark(path)
    return path.is_file() and not path.is_symlink() and mark.encode() in path.read_bytes()


def is_record(path: Path) -> bool:
    """Say whether Hydra wrote this file, or this .hydra folder, for daexp."""
    file = path / "hydra.yaml" if path.name == ".hydra" else path
    if not file.is_file() or file.is_symlink() or path.is_symlink():
        return False
    with file.open("rb") as content:
        return any(_RECORD_MARKS[file.name] in line.replace(b"\r", b"") for line in content)


def is_foreign_record(path: Path) -> bool:
    files = [path]
    if path.name == ".hydra" and path.is_dir() and not path.is_symlink():
        files = [path / name for name in RECORD_FILES]
    return any(map(os.path.lexists, files)) and not is_record(path)


def checkpoint_files(folder: Path) -> list[Path]:
    """Return the files with a checkpoint's names, the state first and then the latest part."""
    paths = folder.iterdir() if folder.is_dir() else ()
    return sorted((path for path in paths if _CHECKPOINT_NAME.fullmatch(path.name)), reverse=True)


def is_foreign_archive(path: Path) -> bool:
    """A damaged archive is taken for daexp's, by its name."""
    try:
        with ZipFile(path) as archive:
            return "header.npy" not in archive.namelist()
    except (BadZipFile, OSError, NotImplementedError, ValueError):
        return False


def task_in_config(path: Path) -> str | None:
    """Return the task of a config.yaml that daexp wrote, or None for any other file."""
    try:
        tree = from_yaml(path.read_bytes())
        return str(tree["task"]["name"]) if {"model", "expect"} <= tree.keys() else None
    except (OSError, yaml.YAMLError, KeyError, TypeError, AttributeError, ValueError):
        return None


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def is_metrics(path: Path) -> bool:
    return {"status", "warnings", "expect"} <= _json_map(path).keys()


def is_plan(path: Path) -> bool:
    return {"format_version", "jobs"} <= _json_map(path).keys()


def is_result(path: Path) -> bool:
    try:
        return bool(StoredArrays(path).attributes)
    except (InputError, OSError):
        return False


def _json_map(path: Path) -> dict[str, Any]:
    try:
        stored = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return stored if isinstance(stored, dict) else {}
