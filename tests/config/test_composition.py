"""A config that the caller has composed, and a caller that has a Hydra of its own."""

import subprocess
import sys

import pytest
from hydra import compose, initialize_config_module
from hydra.core.global_hydra import GlobalHydra

import daexp
from daexp.config import catalog
from daexp.config.given_config import give_config
from daexp.config.overrides import parse_override
from daexp.config.request import Request
from daexp.config.settings import resolve

HOST = """
import argparse, logging, os
import hydra
from dataclasses import dataclass
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import JobRuntime
import daexp

# Any program of Hydra 1.3 needs this on Python 3.14.
argparse.HelpFormatter._get_help_string = lambda _, flag: str(flag.help)

@dataclass
class Config:
    members: int = 5

ConfigStore.instance().store("config", Config)
ConfigStore.instance().store("lorenz63", Config, group="model")

def state():
    return (
        GlobalHydra.instance().hydra, HydraConfig.instance().cfg, hydra.version.getbase(),
        JobRuntime.instance().get("name"), list(logging.getLogger().handlers), os.getcwd(),
        ConfigStore.instance().list(""),
    )

@hydra.main(None, "config", "1.2")
def main(config):
    before = state()
    result = daexp.run("model=lorenz63", "run.cycles=3", {"method.members": config.members})
    assert state() == before and hydra.compose("config").members == 5
    print(result.config["method"]["members"])

main()
"""


@pytest.mark.parametrize(
    "overrides",
    [
        "model=sir",
        "task=simulate model=lorenz63",
        "model=kuramoto_sivashinsky method=letkf",
        "model=kuramoto_sivashinsky method=letkf method.inflation=1.2 +obs.variables=[1,2]",
        "model=lorenz63 method=etkf +method.rotate=false seed=${method.members}",
        "experiment=nile method=enkf",
        "experiment=ks_letkf method=enkf",
        "experiment=prostate_t5 obs=file +obs.path=a.csv",
        *(f"experiment={name}" for name in catalog.choices("experiment")[::6]),
    ],
)
def test_a_composed_config_means_what_its_overrides_do(overrides):
    composed, typed = Request(), Request()
    with initialize_config_module("daexp.conf", version_base="1.3"):
        host = GlobalHydra.instance().hydra
        give_config(composed, compose("config", overrides.split()))
        assert GlobalHydra.instance().hydra is host
    for override in map(parse_override, overrides.split()):
        typed.give(override.path, override.values[0])
    assert resolve(composed).tree == resolve(typed).tree


def test_an_override_that_repeats_a_default_still_wins_over_tuning():
    keys = ["model=kuramoto_sivashinsky", "method=letkf", "method.inflation=1.04", "+run.cycles=2"]
    with initialize_config_module("daexp.conf", version_base="1.3"):
        config = compose("config", keys, return_hydra_config=True)
    assert daexp.run(config).config["method"]["inflation"] == 1.04


@pytest.mark.parametrize(("more", "first"), [([], 900), (["obs.path=flow.csv"], 5)])
def test_a_composed_preset_finds_the_file_beside_it(more, first, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (presets := tmp_path / "mine/experiment").mkdir(parents=True)
    (presets / "river.yaml").write_text(
        "# @package _global_\ndefaults: [nile]\nobs: {path: flow.csv}\n"
    )
    (presets / "flow.csv").write_text("t,level\n0,900\n1,950\n")
    (tmp_path / "flow.csv").write_text("t,level\n0,5\n1,6\n")
    keys = ["experiment=river", f"hydra.searchpath=['{presets.parent}']", *more]
    with initialize_config_module("daexp.conf", version_base="1.3"):
        config = compose("config", keys, return_hydra_config=True)
    assert daexp.run(config)["observations/value"][0] == first


def test_a_slip_in_a_composed_config_is_refused():
    with initialize_config_module("daexp.conf", version_base="1.3"):
        config = compose("config", ["+method.member=3"])
    with pytest.raises(daexp.InputError, match=r"Did you mean method\.members"):
        daexp.run(config)


def test_a_host_keeps_its_hydra(tmp_path):
    (tmp_path / "host.py").write_text(HOST)
    command = [sys.executable, "host.py", "members=7"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("7\n", "")
