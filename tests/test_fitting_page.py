"""The commands of docs/fitting.md run on the files that it shows."""

import re
import shlex
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[1] / "docs" / "fitting.md").read_text(encoding="utf-8")


def test_every_command_runs_and_finds_its_parameter(cli, tmp_path):
    for text, name in re.findall(r"```(?:csv|yaml)\n(# (\S+)\n.*?)```", PAGE, re.DOTALL):
        (tmp_path / name).write_text(text, encoding="utf-8")
    lines = "".join(re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)).splitlines()
    printed = "".join(cli(*shlex.split(line)[1:]).out for line in lines)
    found = [float(mean) for mean in re.findall(r"Parameter \w+ +([\d.]+)", printed)]
    assert found == pytest.approx([0.3, 0.3, 1.9], abs=0.05)
    assert (tmp_path / "fit" / "plots" / "parameters.png").exists()
