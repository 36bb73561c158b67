"""Loading and calling a user's Python file, so that an error shows the user's own line."""

import importlib
import inspect
import re
import sys
import traceback
from collections.abc import Callable, Mapping
from concurrent.futures import BrokenExecutor
from pathlib import Path
from subprocess import CalledProcessError
from types import ModuleType
from typing import Any

from daexp.errors import InputError
from daexp.models.child_processes import children
from daexp.models.own.imports import is_library, seen_importing
from daexp.text_files import decode_text

_MOST_BYTES = 10_000_000
_BY_NAME = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
_siblings: set[str] = set()
"""Modules imported from beside a user's file. The next file may have others of the same name."""


class UserFile:
    """The file that `key` names, run once as a module."""

    def __init__(self, path: Path, key: str) -> None:
        self.path, self.key = path.absolute(), key
        self._folder = str(self.path.parent)
        self.source = self._read()
        for name in [name for name in sys.modules if name.partition(".")[0] in _siblings]:
            del sys.modules[name]
        _siblings.clear()
        importlib.invalidate_caches()
        module = ModuleType("daexp_" + key.replace(".", "_"))
        module.__file__ = str(self.path)
        sys.modules[module.__name__] = module  # Dataclasses look their module up.
        self.globals = vars(module)
        self.call(lambda: exec(compile(self.source, self.path, "exec"), self.globals))

    def call(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        """Run the user's code, with the files beside it importable and no bytecode written."""
        loaded, no_bytecode = len(sys.modules), sys.dont_write_bytecode
        sys.path.insert(0, self._folder)
        sys.dont_write_bytecode = True
        try:
            return function(*args, **kwargs)
        except (Exception, SystemExit) as error:
            if isinstance(error, CalledProcessError | BrokenExecutor):
                children.note_failure()
            raise InputError(self._explain(error)) from error
        finally:
            sys.dont_write_bytecode = no_bytecode
            if self._folder in sys.path:
                sys.path.remove(self._folder)
            if len(sys.modules) > loaded:
                new = list(sys.modules)[loaded:]
                _siblings.update(filter(self._is_sibling, new))
                seen_importing[self.path].update(new)

    def function(self, name: str, *arguments: str) -> "UserFunction":
        """Return the function `name`, which must take `arguments` first."""
        form = f"{name}({', '.join(arguments)})"
        if not callable(self.globals.get(name)):
            raise InputError(f"{self.key}: {self.path} has no function {name}. Define {form}.")
        try:
            signature = inspect.signature(self.globals[name])
            taken = signature.bind_partial(*arguments).arguments
        except (TypeError, ValueError):
            raise InputError(
                f"{self.key}: {name} in {self.path} takes other arguments. Define it as {form}."
            ) from None
        rest = [each for each in signature.parameters.values() if each.name not in taken]
        return UserFunction(self, name, form, rest)

    def _read(self) -> str:
        try:
            with self.path.open("rb") as file:
                content = file.read(_MOST_BYTES + 1)
        except OSError as error:
            raise InputError(
                f"{self.key}: cannot read {self.path} ({error.strerror}). Name a Python file."
            ) from None
        if len(content) > _MOST_BYTES:
            raise InputError(f"{self.key}: {self.path} is over 10 MB. Name a Python file.")
        return decode_text(content, self.path)[0]

    def _is_sibling(self, name: str) -> bool:
        place, module = self.path.parent / name, sys.modules[name]
        return "." not in name and (
            getattr(module, "__file__", None) == f"{place}.py"
            or str(place) in getattr(module, "__path__", ())
        )

    def _explain(self, error: BaseException) -> str:
        places = [(f.filename, f.lineno, f.line) for f in traceback.extract_tb(error.__traceback__)]
        reason = str(error)
        if isinstance(error, SyntaxError) and error.filename:
            places.append((str(error.filename), error.lineno, error.text))
            reason = error.msg
        said = f"{type(error).__name__}: {reason}" if reason else type(error).__name__
        for name, number, text in reversed(places):
            if number and self._is_own(Path(name)):
                if name == str(self.path):
                    text = "".join(self.source.split("\n")[number - 1 : number])
                line = (text or "").strip()[:200]
                return f"{self.key}: {name}, line {number}: {said}\n    {line}"
        return f"{self.key}: {self.path}: {said}"

    def _is_own(self, file: Path) -> bool:
        """Tell the user's files from libraries, which may be installed under the same folder."""
        return file == self.path or (file.is_relative_to(self._folder) and not is_library(file))


class UserFunction:
    """A function in a user's file. Its arguments after the fixed ones are parameters."""

    def __init__(self, file: UserFile, name: str, form: str, rest: list[inspect.Parameter]) -> None:
        self.file, self._form = file, form
        self._function = file.globals[name]
        self.title = f"{file.key}: {name} in {file.path}"
        self.takes_any = any(each.kind is each.VAR_KEYWORD for each in rest)
        self.named = {each.name: each.default for each in rest if each.kind in _BY_NAME}
        self.defaults = {
            name: float(value)
            for name, value in self.named.items()
            if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e308
        }
        self._whole = [name for name, value in self.named.items() if isinstance(value, int)]

    def pick(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """Return those of the model's parameters that the function takes."""
        picked = {name: v for name, v in params.items() if self.takes_any or name in self.named}
        for name in self._whole:  # It may count something.
            if isinstance(value := picked.get(name), float) and value.is_integer():
                picked[name] = int(value) if abs(value) < 2**31 else value
        return picked

    def used(self, params: Mapping[str, Any]) -> set[str]:
        """Return the parameters that the function names, or that its file mentions for `**`."""
        words = re.findall(r"\w+", self.file.source) if self.takes_any else ()
        return {*self.named, *words} & set(params)

    def require(self, params: Mapping[str, Any]) -> None:
        """Refuse a function that needs an argument which `params` lacks."""
        for name, default in self.named.items():
            if default is inspect.Parameter.empty and name not in params:
                raise InputError(
                    f"{self.title} needs {name}, and is called as {self._form} with the "
                    f"parameters by name. Set model.params.{name}, or give it a default."
                )

    def __call__(self, /, *args: Any, **params: Any) -> Any:
        return self.file.call(self._function, *args, **params)
