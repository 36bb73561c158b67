"""Where Hydra finds its files, and the loan of its global state, which a host program may own."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import hydra
import yaml
from hydra.core.config_loader import ConfigLoader
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.plugins import Plugins
from hydra.core.utils import JobRuntime
from hydra.errors import HydraException
from hydra.plugins.search_path_plugin import SearchPathPlugin
from hydra.types import RunMode
from hydra.version import VersionBase
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from daexp.config import catalog
from daexp.config.overrides import as_text
from daexp.config.trees import Tree
from daexp.errors import InputError, suggest

VERSION_BASE = "1.3"
_IN_ORDER = ("task", "obs", "method", "model_error", "model", "experiment")
_LOAN = threading.RLock()


@dataclass(frozen=True, eq=False)
class Source:
    """What is read is remembered by each instance, so a new one sees edited files."""

    name: str = "config"
    """The primary config."""
    first: str | None = None
    """--config-path, which is searched before conf/."""
    folders: tuple[Path, ...] = ()
    """--config-dir, and the folder of a study file that has a defaults list."""
    searchpath: tuple[str, ...] = ()
    study: Tree | None = None
    """The primary config itself, where a study file gives it."""

    def with_study(self, keys: Tree, folder: Path) -> tuple["Source", Tree]:
        """Take a study file's defaults list. Return with it the keys that are left to lay on."""
        entries = keys["defaults"]
        if self.name != "config" or not isinstance(entries, list):
            raise InputError("`defaults` takes a list, in one file only and with no --config-name.")
        groups = [entry for entry in entries if _names_group(entry)]
        after = entries[entries.index("_self_") + 1 :] if "_self_" in entries else []
        if any("override " not in str(entry) for entry in after):  # These win over its own keys.
            study, keys = keys, {}
        else:
            overrides = [{f"override {k.split()[-1]}": v} for e in groups for k, v in e.items()]
            rest = [e for e in entries if e not in (*groups, "config", "/config", "_self_")]
            study = {"defaults": ["config", "_self_", *rest, *overrides]}
        source = replace(self, name="daexp_study", folders=(*self.folders, folder), study=study)
        return source, {name: value for name, value in keys.items() if name != "defaults"}

    @contextmanager
    def lent(self) -> Iterator[None]:
        """Make Hydra's global state ours for a while, and turn its complaints into messages."""
        Plugins.instance().register(_SearchPath)
        store = ConfigStore.instance()
        # Hydra would take a host's stored configs for the schemas of our files of the same names.
        ours = {k: v for k, v in store.repo.items() if k not in ("config.yaml", *_IN_ORDER)}
        with (
            _LOAN,
            replaced(GlobalHydra.instance(), hydra=None),
            replaced(VersionBase.instance(), version_base=None),
            replaced(JobRuntime.instance(), conf=OmegaConf.create({"name": "daexp"})),
            replaced(store, repo=ours),
            replaced(_SearchPath, source=self),
        ):
            hydra.version.setbase(VERSION_BASE)
            try:
                if self.study:
                    store.store(self.name, self.study)
                yield
            except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
                raise refusal(error) from None

    @cached_property
    def loader(self) -> ConfigLoader:
        with self.lent():
            hydra.initialize_config_dir(str(catalog.CONF), "daexp", VERSION_BASE)
            return GlobalHydra.instance().config_loader()

    def options(self, group: str) -> list[str]:
        with self.lent():
            group, words = group.partition("@")[0], self.words({})
            return self.loader.get_group_options(group, config_name=self.name, overrides=words)

    def words(self, choices: Mapping[str, str | None]) -> list[str]:
        """Return the overrides that make these choices, each with a + if Hydra needs one."""
        words = [f"hydra.searchpath={as_text(list(self.searchpath))}"] if self.searchpath else []
        usual = _IN_ORDER if (self.name, self.first) == ("config", None) else ()
        for group in dict.fromkeys([*(g for g in _IN_ORDER if g in choices), *choices]):
            if (name := choices[group]) is None:
                words.append(f"~{group}")
                continue
            if name not in catalog.choices(group):
                self._check(group, name)
            is_listed = group in (*usual, "hydra/launcher", "hydra/sweeper") or (
                group in load(self, tuple(words), RunMode.MULTIRUN).hydra.runtime.choices
            )
            words.append(f"{'' if is_listed else '+'}{group}={as_text(name)}")
        return words

    def _check(self, group: str, name: str) -> None:
        folder, slash, last = name.rpartition("/")
        if ".." in name or last not in self.options(group + slash + folder):
            raise InputError(
                f"{group}={name} does not exist. " + suggest(name, self.options(group))
            )


BUILT_IN = Source()


@lru_cache(maxsize=8)
def load(source: Source, words: tuple[str, ...], mode: RunMode = RunMode.RUN) -> DictConfig:
    """Return Hydra's composition, which must not be changed."""
    with source.lent():
        try:
            return source.loader.load_configuration(source.name, list(words), mode)
        except (ValueError, RecursionError) as error:  # A malformed or circular defaults list.
            raise refusal(error) from None


def refusal(error: Exception) -> InputError:
    said = (str(error) or str(error.__cause__)).partition("Config search path")[0]
    cure = "Run: pip install 'daexp[slurm]'" if "submitit" in said else "Mend that file or key."
    return InputError(
        f"Hydra cannot use the settings. {' '.join(said.split()).rstrip('.')}. {cure}"
    )


@contextmanager
def replaced(owner: Any, **values: Any) -> Iterator[None]:
    with ExitStack() as stack:
        for name, value in values.items():
            stack.callback(setattr, owner, name, getattr(owner, name))
            setattr(owner, name, value)
        yield


def _names_group(entry: Any) -> bool:
    """Say whether an entry of a defaults list chooses anew in a group that has a default."""
    words = str(next(iter(entry), "")).split() if isinstance(entry, dict) else []
    group = words[-1].lstrip("/") if words else ""
    return "override" in words or group in _IN_ORDER or group.startswith("hydra/")


class _SearchPath(SearchPathPlugin):
    source: Source | None = None

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        if self.source:
            # The provider's name also marks the files that Hydra writes for us.
            search_path.prepend("daexp", str(catalog.CONF))
            if self.source.first:
                search_path.prepend("main", self.source.first)
            for folder in self.source.folders:
                search_path.append("command-line", str(folder))
