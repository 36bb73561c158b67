"""What prints without running: list, show, --help, --version and --cfg."""

import json

import pytest
import yaml

import daexp
from daexp.cli.usage import COMMANDS


@pytest.mark.parametrize(
    ("kind", "some"),
    [
        ("models", {"lorenz96", "lorenz63", "linear", "local_level"}),
        ("methods", {"free", "kf", "enkf", "etkf", "letkf"}),
        ("obs", {"regular", "random", "points", "file"}),
        ("tasks", {"assimilate"}),
        ("experiments", {"nile"}),
    ],
)
def test_list(cli, kind, some):
    names = json.loads(cli("list", kind, "--json").out)
    assert some <= set(names)
    listed = [line for line in cli("list", kind).out.splitlines() if line.startswith("  ")]
    assert sorted(line.split()[0] for line in listed) == names
    assert json.loads(cli("list", "--json").out)[kind] == names


def test_show_repeats_the_summary(cli):
    summary = cli("experiment=nile", "hydra.run.dir=run").out
    assert "-640.38" in summary.replace("−", "-")
    assert cli("show", "run").out.splitlines()[:-1] == summary.splitlines()[:-1]


@pytest.mark.parametrize("arguments", [["--help"], ["-h"], ["help"], ["method=etkf", "--help"]])
def test_help_names_every_command(cli, arguments):
    text = cli(*arguments).out
    assert all(f"daexp {name}" in text for name in COMMANDS)


def test_help_on_a_command(command):
    assert "--json" in command("help", "list").stdout


def test_version(cli):
    assert cli("--version").out == f"daexp {daexp.__version__}\n"


def test_cfg_prints_a_file_that_means_the_same_and_runs_nothing(cli, tmp_path):
    text = cli("method=letkf", "obs.variables=[x0,3]", "--cfg", "job").out
    assert list(tmp_path.iterdir()) == []
    assert yaml.safe_load(text)["method"]["localization"]["radius"] == 14
    assert "# The size of the ensemble" in text
    (tmp_path / "study.yaml").write_text(text, encoding="utf-8")
    assert cli("study.yaml", "--cfg").out == text


def test_presets_are_listed_by_purpose_with_real_problems_first(cli, tmp_path):
    (tmp_path / "mine" / "experiment").mkdir(parents=True)
    (tmp_path / "mine" / "experiment" / "plain.yaml").write_text("# @package _global_\n")
    assert "Your own" not in cli("list", "experiments").out
    _, first, *_, last = cli("list", "experiments", "--config-dir", "mine").out.split("\n\n")
    assert first.startswith(" Start from a real problem:") and "\n  measles " in first
    assert last.split() == ["Your", "own:", "plain"]
