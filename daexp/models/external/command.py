"""The command line of an external model: its words, its paths and its placeholders."""

import os
import re
import shlex
import shutil
import sys
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from daexp.errors import InputError, suggest

PLACEHOLDERS = ("input", "output", "start", "end", "dt", "member")
_BRACES = re.compile(r"\{(\{\w+\})\}|\{(\w+)\}")
_SHELL_WORDS = {"<", ">", ">>", "|", "&&", "||", "2>", "2>&1"}
_SCRIPTS = (".py", ".sh", ".jl", ".R", ".m", ".pl")
_SYSTEM_FOLDERS = (Path("/bin"), Path("/usr/bin"))


class Command(list[str]):
    """A program and its arguments."""

    @classmethod
    def parse(cls, value: str | list[Any], folder: Path) -> "Command":
        """Split `value`, and make absolute the files in `folder` that it names."""
        try:
            words = shlex.split(value) if isinstance(value, str) else [*map(_word, value)]
        except ValueError as error:
            raise InputError(f"Cannot read model.command: {error}. Check its quotes.") from None
        if not words or not words[0] or any("\0" in word for word in words):
            raise InputError("model.command names no program. Give one, such as ./ocean.")
        program = words[0]
        if "/" in program or not shutil.which(program):
            program = _anchored(program, folder, always="/" in program)
        return cls([program, *(_argument(word, folder) for word in words[1:])])

    def within(self, folder: Path) -> "Command":
        """Take the program from model.folder if it is only there."""
        own = folder / Path(self[0]).name
        is_elsewhere = shutil.which(self[0]) or os.path.exists(self[0])  # noqa: PTH110
        return self if is_elsewhere or not own.is_file() else Command([str(own), *self[1:]])

    def in_copy_of(self, folder: Path) -> "Command":
        """Lead words that name something in model.folder to the call's own copy of it."""
        words, inside = list[str](), f"{os.path.abspath(folder)}{os.sep}"  # noqa: PTH100
        for word in self:
            option, equals, value = word.rpartition("=")
            if os.path.isabs(value):  # noqa: PTH117
                path = os.path.normpath(value)
                # A link to a program, such as an interpreter, may need the place where it lies.
                if path.startswith(inside) and (words or not Path(path).is_symlink()):
                    value = f"./{path.removeprefix(inside)}"
                elif (folder / f"{Path(path).name}.tpl").is_file():
                    raise InputError(
                        f"model.command names {value}, and not the file of that name that "
                        f"{folder}'s template makes. Move or rename the former."
                    )
            words.append(option + equals + value)
        return Command(words)

    def check(self, parameters: Collection[str], folder: Path | None = None) -> None:
        """Refuse a command that cannot start, or that would not pass on what it should."""
        for word in _SHELL_WORDS.intersection(self):
            raise InputError(
                f"model.command holds {word}, but no shell runs it. Put that line in a script, "
                "and give the script {input} and {output}."
            )
        for name in set(parameters).intersection(PLACEHOLDERS):
            raise InputError(f"model.params.{name} has the name of a placeholder. Rename it.")
        used, known = self.placeholders(), [*PLACEHOLDERS, *parameters]
        for name in sorted(used.difference(known)):
            raise InputError(
                f"model.command holds {{{name}}}, which is no placeholder and not in model.params "
                f"(write {{{{{name}}}}} for those very characters). {suggest(name, known)}"
            )
        self._check_files(folder)

    def with_files(self, *placeholders: str) -> "Command":
        return Command([*self, *(f"{{{name}}}" for name in placeholders)])

    def filled(self, values: Mapping[str, str]) -> list[str]:
        return [_BRACES.sub(lambda found: found[1] or values[found[2]], word) for word in self]

    def placeholders(self) -> set[str]:
        return {found[2] for word in self for found in _BRACES.finditer(word) if found[2]}

    def files(self) -> Iterator[tuple[int, Path, bool]]:
        """Yield each file that a word names: the word's index, the path, and whether it is code.

        The system's programs and this Python are left out, since they differ from node to node.
        """
        for index, word in enumerate(self):
            plain = _BRACES.sub(lambda found: found[1] or found[0], word)
            names = (
                [shutil.which(plain) or plain] if index == 0 else [plain, plain.rpartition("=")[2]]
            )
            for path in [Path(name) for name in names if _is_anchored_file(name)][:1]:
                real = path.resolve()
                if real.parent not in _SYSTEM_FOLDERS and real != Path(sys.executable).resolve():
                    yield index, path, index == 0 or path.suffix in _SCRIPTS

    def _check_files(self, folder: Path | None) -> None:
        program, *arguments = (_BRACES.sub(lambda m: m[1] or m[0], word) for word in self)
        found = shutil.which(program)
        if not found and os.path.isfile(program):  # noqa: PTH113
            raise InputError(
                f"model.command names {program}, which is not executable. Run chmod +x on it, or "
                "put its interpreter first, as in `python model.py`."
            )
        if not found:
            where = "is no file" if "/" in program else "is not on the PATH"
            raise InputError(f"model.command names {program}, which {where}. Check the path.")
        script = arguments[0] if arguments else ""
        is_script = script.endswith(_SCRIPTS) and not re.search(r"[={]|^-", script)
        if is_script and not any(map(os.path.exists, _places(script, folder))):
            raise InputError(
                f"model.command names {script}, which does not exist. Check the path; in a file "
                "of settings it starts from that file's folder."
            )


def _places(script: str, folder: Path | None) -> list[str | Path]:
    return [script, folder / script, folder / f"{script}.tpl"] if folder else [script]


def _word(item: Any) -> str:
    if isinstance(item, dict) and list(item.values()) == [None]:
        return f"{{{next(iter(item))}}}"  # YAML reads a bare {input} as a map.
    if isinstance(item, bool):
        return str(item).lower()
    if not isinstance(item, str | int | float):
        raise InputError(f"model.command holds {item!r}, which is no word. Put it in quotes.")
    return str(item)


def _is_anchored_file(word: str) -> bool:
    return os.path.isabs(word) and os.path.isfile(word)  # noqa: PTH113, PTH117


def _argument(word: str, folder: Path) -> str:
    option, equals, value = word.rpartition("=")
    whole = _anchored(word, folder)
    return whole if whole != word or not equals else f"{option}={_anchored(value, folder)}"


def _anchored(word: str, folder: Path, always: bool = False) -> str:
    """A folder counts only with a slash: `run` may be a subcommand and also a folder's name."""
    path = os.path.expanduser(word)  # noqa: PTH111
    # Unlike Path's, these tests take a word of any length.
    exists = os.path.exists if "/" in word else os.path.isfile
    if not word or not (always or exists(folder / path)):
        return word
    return str(Path(re.sub(r"\{\w+\}", r"{\g<0>}", str(folder))) / path)
