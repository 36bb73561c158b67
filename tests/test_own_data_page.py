"""The commands of docs/own-data.md run on the files that it shows."""

import re
import shlex
from pathlib import Path

PAGE = (Path(__file__).parents[1] / "docs" / "own-data.md").read_text(encoding="utf-8")


def test_every_command_runs(cli, tmp_path):
    for text, name in re.findall(r"```csv\n(# (\S+)\n.*?)```", PAGE, re.DOTALL):
        (tmp_path / name).write_text(text, encoding="utf-8")
    lines = "".join(re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)).splitlines()
    printed = "".join(cli(*shlex.split(line)[1:]).out for line in lines)
    assert re.findall(r"Observations used +(\d+)", printed) == ["7", "2", "4", "3"]
    assert "2020-04-07" in (tmp_path / "levels.csv").read_text(encoding="utf-8")
