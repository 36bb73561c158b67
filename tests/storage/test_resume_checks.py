"""What a resume refuses before it changes a file, and what it allows."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from interruptions import assert_identical, snapshot

import daexp
from daexp.tasks.running import user_files

SMALL = ("method=etkf", "method.members=4", "run.cycles=6", "run.checkpoint_seconds=0")
PYTHON = (*SMALL, "model=python", "model.size=2", "model.path=study/model.py")
COMMAND = "model.command=study/model.sh {input} {output} --rates=study/rates.txt study/log.txt"
EXTERNAL = (*SMALL, "model=external", "model.size=2", COMMAND)
STUDY = {
    "model.py": (
        "import importlib, os, sys\n"
        "sys.path.append(os.path.dirname(__file__) + '/lib')\n"
        "import far\n"
        "from physics import laws\n"
        "importlib.import_module('chosen')\n"
        "def tendency(x, t):\n"
        "    if t == 1e6:\n"
        "        import late\n"
        "    return -laws.RATE * x\n"
        "if __name__ == '__main__':\n"
        "    import drawing\n"
    ),
    "physics/__init__.py": "",
    "physics/laws.py": "from .constants import RATE\n",
    "physics/constants.py": "RATE = 0.5\n",
    "method.py": "import gain\ndef analyse(ensemble, observations, rng):\n    return ensemble\n",
    "operator.py": "import lens\ndef observe(x):\n    return x\n",
    **dict.fromkeys(("chosen.py", "late.py", "drawing.py", "lib/far.py", "gain.py", "lens.py"), ""),
    "model.sh": '#!/bin/sh\necho call >> "$4"\nwhile read -r x; do echo "$x"; done < "$1" > "$2"\n',
    "rates.txt": "1\n",
    "log.txt": "",
}


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    for name, text in STUDY.items():
        (path := tmp_path / "study" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    (tmp_path / "study/model.sh").chmod(0o755)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    sys.modules.pop("far", None)


def edit_config(folder, key, value):
    tree = inner = yaml.safe_load((folder / "config.yaml").read_text())
    *sections, name = key.split(".")
    for section in sections:
        inner = inner[section]
    inner[name] = value
    (folder / "config.yaml").write_text(yaml.safe_dump(tree, sort_keys=False))


def append(path, text="# edited\n"):
    path.write_text(path.read_text() + text)


def refusal(cli, folder):
    before = snapshot(folder)
    said = cli("resume", folder, status=2).err
    assert snapshot(folder) == before
    return said


def flip(path):
    content = bytearray(path.read_bytes())
    content[content.rindex(b"PK\x01\x02", 0, content.index(b"PK\x01\x02") + 4) - 1] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("part-000002.npz", flip),
        ("state.npz", flip),
        ("part-000002.npz", Path.unlink),
        ("state.npz", Path.unlink),
        ("part-000001.npz", lambda path: path.write_bytes(path.read_bytes()[:500])),
        ("part-000002.npz", lambda path: shutil.copy(path.with_name("part-000003.npz"), path)),
    ],
)
def test_damage_is_found_before_the_result_is_removed(name, damage, stop, cli, tmp_path):
    stop(*SMALL, "hydra.run.dir=run", turn=4)
    path = tmp_path / "run/checkpoint" / name
    good = path.read_bytes()
    damage(path)
    assert f"{name} is damaged" in refusal(cli, tmp_path / "run")
    path.write_bytes(good)
    cli("resume", "run")
    assert_identical(tmp_path / "run", daexp.run(*SMALL))


@pytest.mark.parametrize(
    ("keys", "key", "value", "named"),
    [
        (SMALL, "seed", 3, "seed was 0, and is now 3"),
        (SMALL, "run.cycles", 9, "run.cycles was 6"),
        (SMALL, "model.params.F", 9, "model.params.F was 8"),
        (SMALL, "output.every", 2, "output.every"),
        (SMALL, "obs.reject", 3, "obs.reject was not set"),
        ((*SMALL, "prior.mean=" + str([1] * 40)), "prior.mean", [1] * 39 + [2], "prior.mean"),
        (
            (*SMALL, "model=equations", "model.rates={a:'-a',b:'a'}"),
            "model.rates",
            {"b": "a", "a": "-a"},
            "the order of model.rates",
        ),
        (EXTERNAL, "model.command", ["python", "{input}", "{output}"], "model.command[3]"),
    ],
)
def test_an_edited_key_is_named(keys, key, value, named, stop, cli, tmp_path):
    stop(*keys, "hydra.run.dir=run", turn=2)
    edit_config(tmp_path / "run", key, value)
    assert named in refusal(cli, tmp_path / "run")


def test_an_older_run_is_held_to_the_settings_in_its_result(cli, tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "fixtures/format-1/stopped", tmp_path / "run")
    edit_config(tmp_path / "run", "obs.std", 3)
    assert "obs.std" in refusal(cli, tmp_path / "run")


def test_keys_that_change_no_result_may_be_edited(stop, cli, tmp_path):
    stop(*EXTERNAL, "hydra.run.dir=run", turn=2)
    free = {"run.threads": 2, "run.checkpoint_seconds": 9, "model.timeout": 60, "model.jobs": 1}
    for key, value in (free | {"model.scratch": str(tmp_path), "model.noise_std": 0}).items():
        edit_config(tmp_path / "run", key, value)
    cli("resume", "run")
    assert_identical(tmp_path / "run", daexp.run(*EXTERNAL))


@pytest.mark.parametrize(
    ("keys", "name"),
    [
        *((PYTHON, name) for name in ("model.py", "physics/constants.py", "physics/__init__.py")),
        *((PYTHON, name) for name in ("chosen.py", "late.py", "lib/far.py")),
        (("method=python", "method.path=study/method.py", "run.cycles=6"), "gain.py"),
        ((*SMALL, "obs.operator=study/operator.py"), "lens.py"),
        (EXTERNAL, "model.sh"),
        (EXTERNAL, "rates.txt"),
    ],
)
def test_an_edited_file_is_named(keys, name, stop, cli, tmp_path):
    stop(*keys, "hydra.run.dir=run", turn=2)
    append(tmp_path / "study" / name)
    assert f"{name}, has changed" in refusal(cli, tmp_path / "run")
    (tmp_path / "study" / name).write_text(STUDY[name])
    cli("resume", "run")
    assert_identical(tmp_path / "run", daexp.run(*keys))


@pytest.mark.parametrize("keys", [PYTHON, EXTERNAL])
def test_a_study_may_move_and_its_other_files_change(keys, stop, cli, tmp_path):
    whole = daexp.run(*keys)
    stop(*keys, "hydra.run.dir=run", turn=2)
    for name in ("drawing.py", "log.txt"):
        append(tmp_path / "study" / name)
    (tmp_path / "study/physics/constants.py").write_bytes(b"RATE = 0.5\r\n")
    (tmp_path / "study").rename(tmp_path / "moved")
    config = tmp_path / "run/config.yaml"
    config.write_text(config.read_text().replace("/study/", "/moved/"))
    cli("resume", "run")
    assert_identical(tmp_path / "run", whole)


def test_a_program_edited_during_the_run_gets_a_warning(cli, tmp_path):
    # One call at a time: a file cannot be started while another process has it open to write.
    append(tmp_path / "study/model.sh", 'echo "# again" >> "$0"\n')
    result = daexp.run(*EXTERNAL, "model.jobs=1", folder="run")
    assert "may mix two models" in result.metrics["warnings"][-1]


@pytest.mark.parametrize("place", [0, 50, 99])
def test_a_binary_is_pinned_byte_for_byte_or_by_its_ends(place, tmp_path, monkeypatch):
    monkeypatch.setattr(user_files, "_END_BYTES", 50 if place == 50 else 10)
    content, digests = np.zeros(100, np.uint8), set()
    for content[place] in b"\r\n":
        content.tofile(tmp_path / "ocean")
        digests.add(
            str(user_files.UserFiles({"model": {"command": [f"{tmp_path}/ocean"]}}).digests)
        )
    assert len(digests) == 2


def test_the_jobs_of_a_sweep_stay_one_experiment(stop, cli, tmp_path):
    stop("-m", *PYTHON, "seed=0,1", "hydra.sweep.dir=sweep", turn=6)
    assert not (tmp_path / "sweep/1/checkpoint").exists()
    edit_config(tmp_path / "sweep/1", "seed", 7)
    assert "seed was 1" in refusal(cli, tmp_path / "sweep")
    edit_config(tmp_path / "sweep/1", "seed", 1)
    append(tmp_path / "study/physics/laws.py")
    assert "laws.py, has changed since this sweep" in refusal(cli, tmp_path / "sweep")


def test_a_sweep_waits_for_a_file_that_is_away(stop, cli, tmp_path):
    (data := tmp_path / "data.csv").write_text("t,x0\n" + "".join(f"{t},1\n" for t in range(6)))
    keys = ("obs=file", "obs.path=data.csv", "seed=0,1,2", "hydra.sweep.dir=sweep")
    stop("-m", *PYTHON, *keys, turn=3)
    data.rename(tmp_path / "away.csv")
    assert "data.csv is missing" in refusal(cli, tmp_path / "sweep")
    (tmp_path / "away.csv").rename(data)
    cli("resume", "sweep")
    assert daexp.load(tmp_path / "sweep/2").metrics["cycles"] == 6
