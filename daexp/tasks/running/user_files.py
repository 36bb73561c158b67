"""Noticing that the user's own code was edited between a stop and its resume."""

import hashlib
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from daexp.errors import InputError
from daexp.models.child_processes import children
from daexp.models.external.command import Command
from daexp.models.own.imports import own_modules
from daexp.storage.members.sources import matching_files, names_members
from daexp.storage.restart import FILE_NAME, folder_of_run

_KEYS = (("model", "path"), ("method", "path"), ("obs", "operator"))
_DATA_KEYS = (("model", "grid"), ("truth", "path"))
_OUTPUT = "output"  # In place of a digest.
_END_BYTES = 32 * 2**20  # Of a larger file, only the size and the two ends are read.


class _File(NamedTuple):
    role: str
    """Its name in a checkpoint, which holds no folder, so that a study can move."""
    path: Path
    may_be_output: bool = False


class UserFiles:
    """The files that the settings run, with what they held when this process began its work."""

    def __init__(self, tree: Mapping[str, Any]) -> None:
        self._files: dict[_File, tuple[int, int] | None] = {}
        self.digests: dict[str, str] = {}
        for file in _files_of(tree):
            with suppress(OSError):  # A program may be executable and yet unreadable.
                stamp = _stamp(file.path)
                self.digests[file.role] = _digest(file.path)
                self._files[file] = stamp

    def refuse_changes(self, pinned: Mapping[str, str], what: str = "run") -> None:
        for role, path, _ in self._files:
            if pinned.get(role) not in (None, _OUTPUT, self.digests[role]):
                raise InputError(
                    f"The file at {role}, {path}, has changed since this {what} began. Put the "
                    f"old one back, or start a new {what}."
                )

    def compared_keys(self, pinned: Mapping[str, str]) -> set[str]:
        """Return the keys whose pinned files are all there to compare. A key may name many."""
        keys = {role: re.split("'s | for ", role)[0] for role in pinned}
        return set(keys.values()) - {key for role, key in keys.items() if role not in self.digests}

    def pin(self, pinned: dict[str, str]) -> None:
        """Pin the code, and each argument that calls leave as it is, which a log is not."""
        touched = self._touched()
        for file in self._files:
            if file.may_be_output and file in touched:
                pinned[file.role] = _OUTPUT
            elif children.ran or not file.may_be_output:
                pinned.setdefault(file.role, self.digests[file.role])

    def warnings(self) -> list[str]:
        """Python's files are read once, but a program is read anew for each call."""
        edited = []
        for role, path, may_be_output in self._touched():
            with suppress(OSError):
                is_program = role.startswith("model.command") and not may_be_output
                if is_program and _digest(path) != self.digests[role]:
                    edited.append(path)
        return [
            f"{path} changed during the run, so the results may mix two models. Repeat the run."
            for path in edited
        ]

    def _touched(self) -> list[_File]:
        return [file for file, stamp in self._files.items() if _stamp(file.path) != stamp]


def _files_of(tree: Mapping[str, Any]) -> Iterator[_File]:
    for group, name in _DATA_KEYS:
        if path := tree.get(group, {}).get(name):
            yield _File(f"{group}.{name}", Path(path))
    for group, name in _KEYS:
        if path := tree.get(group, {}).get(name):
            yield _File(f"{group}.{name}", Path(path))
            for module, file in own_modules(Path(path)).items():
                yield _File(f"{group}.{name}'s module {module}", file)
    if path := tree.get("prior", {}).get("path"):
        if names_members(Path(path)):
            for digits, file in matching_files(Path(path)).items():
                yield _File(f"prior.path{digits and f' for member {digits}'}", file)
        else:
            yield _File("prior.path", folder_of_run(Path(path)) / FILE_NAME)
    if folder := tree.get("model", {}).get("folder"):
        for file in sorted(filter(Path.is_file, Path(folder).rglob("*"))):
            if "__pycache__" not in file.parts:
                yield _File(f"model.folder's {file.relative_to(folder)}", file)
    command = Command(tree.get("model", {}).get("command", ()))
    for index, path, is_code in command.files():
        yield _File(f"model.command[{index}]", path, may_be_output=not is_code)


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        content = file.read(_END_BYTES)
        if (size := file.seek(0, os.SEEK_END)) > _END_BYTES:
            digest = hashlib.sha256(content)
            file.seek(max(_END_BYTES, size - _END_BYTES))
            digest.update(file.read(_END_BYTES))
            digest.update(b"\0%d" % size)
            return digest.hexdigest()
    if b"\0" not in content or path.suffix == ".py":
        # A checkout on another system may change the line ends of a text.
        content = b"\n".join(content.splitlines())
    return hashlib.sha256(content).hexdigest()
