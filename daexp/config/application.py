"""The `hydra` keys of one command, and the call of `hydra.main` that carries it out."""

import argparse
import logging
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import env_override
from hydra.types import RunMode
from omegaconf import OmegaConf
from omegaconf.errors import ConfigAttributeError, OmegaConfBaseException

from daexp.config import catalog
from daexp.config.composition import compose
from daexp.config.overrides import as_text
from daexp.config.request import Request
from daexp.config.schema import expand_home
from daexp.config.settings import Draft, draft, unresolved
from daexp.config.source import VERSION_BASE, load, replaced
from daexp.config.trees import KeyPath, Tree, dotted, leaves
from daexp.errors import InputError, suggest

_FOLDERS = ("hydra.run.dir", "hydra.sweep.dir", "hydra.sweep.subdir")
_FOR_SWEEPS = ("hydra.sweep", "hydra.launcher", "hydra/launcher", "hydra/sweeper")
_LONGEST_WORD = 2000  # Hydra's parser takes seconds over a large matrix.


class Application:
    """Hydra writes in a job's folder before the job starts, so the checks come before Hydra."""

    def __init__(self, request: Request, typed: Iterable[str] = ()) -> None:
        self.request = request
        given = {dotted(p): v for p, v in request.values.items() if p[0].startswith("hydra")}
        self.groups: dict[str, str | None] = {
            k: str(given[k]) for k in sorted(given) if "." not in k
        }
        words = request.source.words(request.choices | self.groups)
        try:  # The job needs this composition too, and Hydra takes tenths of a second over each.
            self.config = deepcopy(load(request.source, tuple(words)))
        except InputError:  # A sweep may still fill in a group that has no default.
            self.config = deepcopy(load(request.source, tuple(words), RunMode.MULTIRUN))
        OmegaConf.set_struct(self.config, False)
        self.hydra = self.config.hydra
        self.params = dict(self.hydra.sweeper.get("params") or {})
        self._given = given
        self._words: dict[str, str] = {}
        for key, value in given.items():
            if key.startswith("hydra.sweeper.params."):
                self.params[key.removeprefix("hydra.sweeper.params.")] = value
            elif key not in self.groups and not (key in _FOLDERS and value is None):
                self.set(key, value)
        self._name_job(word.lstrip("+") for word in typed)

    def set(self, key: str, value: Any) -> None:
        if not key.startswith("hydra."):
            raise InputError(f"{key} is not a key. Hydra's own begin with `hydra.`.")
        if key in ("hydra.launcher", "hydra.sweeper"):
            raise InputError(f"{key} is a group. Write {key.replace('.', '/')}={value}.")
        if key in _FOLDERS and (not str(value).strip() or isinstance(value, bool | list | dict)):
            # An unset shell variable must not scatter results over the current folder.
            raise InputError(f"{key} takes a folder, not {value!r}. Give a path.")
        try:
            OmegaConf.update(self.config, key, value)
        except ConfigAttributeError as error:
            node = OmegaConf.select(self.config, str(error.full_key).rpartition(".")[0])
            known = [name for name in node if name != "_target_"]
            cure = suggest(error.key, known) if known else "Add hydra/launcher=joblib or the like."
            raise InputError(f"{key} is not a key. {cure}") from None
        except (OmegaConfBaseException, ValueError) as error:
            said = str(error).splitlines()[0]
            raise InputError(f"{key} cannot be {value!r}: {said}. Give another value.") from None
        self._words[key] = f"++{key}={as_text(value)}"

    def pin(self, key: str, path: Path) -> None:
        self.set(key, str(path).replace("${", "\\${"))

    def set_mode(self, *, sweeping: bool) -> None:
        for key, value in self._given.items():
            if sweeping and key == "hydra.run.dir":
                raise InputError(
                    f"{key} has no effect in a sweep. Use hydra.sweep.dir, or leave out -m."
                )
            is_usual = (key, value) == ("hydra/sweeper", "basic")
            if not sweeping and key.startswith(_FOR_SWEEPS) and not is_usual:
                raise InputError(f"{key} has no effect in a single run. Add -m, or remove it.")
        self.set("hydra.mode", "MULTIRUN" if sweeping else "RUN")

    def place(self, request: Request, key: str) -> tuple[Draft, Path]:
        """Draft a job, with `${hydra:...}` as it will be there. Return it with `hydra.<key>`."""
        chosen = compose(request.choices, request.source).chosen
        self.hydra.runtime.choices.update({g: n for g, n in chosen.items() if "hydra/" not in g})
        job = self._draft(request, Path.cwd())
        self.config.update(job.aside | job.outcome[0])
        try:
            text = str(OmegaConf.select(self.config, f"hydra.{key}", throw_on_missing=True))
        except OmegaConfBaseException as error:
            raise unresolved(error) from None
        if key == "sweep.subdir":
            folder, whole = Path(text), Path(self.hydra.sweep.dir, text)
        else:
            start = request.folders.get(("hydra", *key.split(".")), Path.cwd())
            folder = whole = start / expand_home(text)
        return self._draft(request, whole) if job.is_interpolated else job, folder

    def place_job(self, request: Request, swept: Tree, number: int) -> tuple[Draft, Path]:
        self.hydra.job.num = number
        self._name_job(f"{key}={value}" for key, value in swept.items())
        return self.place(request, "sweep.subdir")

    def overrides(self, axes: Mapping[KeyPath, str] = {}, trees: Iterable[Tree] = ()) -> list[str]:
        """Spell the user's keys as Hydra wants them, beside the `axes` that are spelt already.

        What Hydra's grammar or its merging cannot take is left out. A job gets it all the same.
        """
        request, taken = self.request, [path[:-1] if path[-1] == "name" else path for path in axes]
        choices = {g: name for g, name in request.choices.items() if (g,) not in taken}
        try:  # Hydra composes a sweep once without its swept choices, so keys must fit that too.
            trees = [*trees, compose(choices, request.source).tree]
        except InputError:  # A swept group has no default.
            trees = [*trees, {}]
        words = request.source.words(choices)
        for path, value in request.values.items():
            is_swept = any(len(p) > 1 and overlap(path, p) for p in taken) or path in taken
            key = (
                not path[0].startswith("hydra") and not is_swept and spelling(path, [value], trees)
            )
            if key and len(word := f"{key}={as_text(value)}") <= _LONGEST_WORD:
                words.append(word)
        return [*words, *axes.values()]

    def main(self, task: Callable[..., Any], arguments: list[str]) -> None:
        words = self.request.source.words(self.request.choices | self.groups)
        groups = [word for word in words if word.lstrip("+").startswith("hydra/")]
        arguments = [*groups, *self._words.values(), *arguments]
        task, root = partial(task), logging.getLogger()
        task.__module__ = "daexp"  # Hydra names the job after it.
        with (
            self.request.source.lent(),
            env_override({"HYDRA_FULL_ERROR": "1"}),  # Or Hydra would print an error and exit.
            replaced(sys, argv=["daexp", *arguments]),
            # Hydra 1.3 has a help text that is no string, which Python 3.14 refuses.
            replaced(argparse.HelpFormatter, _get_help_string=lambda _, flag: str(flag.help)),
            replaced(logging, raiseExceptions=False),  # A full disk is reported once, by the job.
            replaced(root, handlers=[], level=root.level),
            replaced(HydraConfig.instance(), cfg=None),
        ):
            try:
                hydra.main(str(catalog.CONF), self.request.source.name, VERSION_BASE)(task)()
            finally:
                for handler in root.handlers:
                    handler.close()

    def _name_job(self, words: Iterable[str]) -> None:
        style = self.hydra.job.config.override_dirname
        pairs = sorted(word.partition("=")[::2] for word in words if not word.startswith("hydra"))
        kept = (style.kv_sep.join(pair) for pair in pairs if pair[0] not in style.exclude_keys)
        self.hydra.job.override_dirname = style.item_sep.join(kept).replace("${", "\\${")

    def _draft(self, request: Request, folder: Path) -> Draft:
        self.hydra.runtime.output_dir = str(folder).replace("${", "\\${")
        with replaced(HydraConfig.instance(), cfg=None):
            HydraConfig.instance().set_config(self.config)
            OmegaConf.set_readonly(self.hydra, False)
            return draft(request)


def overlap(path: KeyPath, other: KeyPath) -> bool:
    return path[: len(other)] == other[: len(path)]


def spelling(path: KeyPath, values: list[Any], trees: list[Tree]) -> str | None:
    """Return the key, with ++ if some tree lacks it; None if Hydra could not set these values."""
    is_new = False
    for value in {type(v): v for v in values}.values() if len(values) > 100 else values:
        given = leaves(value, path)
        if not all(re.fullmatch(r"[A-Za-z_][\w-]*", str(n), re.ASCII) for p in given for n in p):
            return None
        for tree in trees:
            node = OmegaConf.create({path[0]: tree[path[0]]} if path[0] in tree else {})
            is_new |= not given.keys() <= leaves(tree).keys()
            try:
                OmegaConf.update(node, dotted(path), value, force_add=True)
            except (OmegaConfBaseException, TypeError, ValueError):
                return None
    return ("++" if is_new else "") + dotted(path)
