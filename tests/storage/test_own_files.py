"""daexp deletes and writes only what it made, inside the folder that it was given."""

import json
import shutil

import numpy as np
import pytest
from interruptions import snapshot

import daexp
from daexp.storage.folder import locked

SMALL = ("model=lorenz63", "run.cycles=5")
RUN = (*SMALL, "hydra.run.dir=run", "output.overwrite=true")
SWEEP = ("-m", *SMALL, "seed=1,2", "hydra.sweep.dir=run", "output.overwrite=true")


def write(path, text="mine"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


@pytest.mark.parametrize(("arguments", "job"), [(RUN, "run"), (SWEEP, "run/0")])
def test_a_users_files_among_the_checkpoints_stay(arguments, job, cli, tmp_path):
    names = ("weights.pt", "part-one.npz", "epoch/3.txt")
    own = [write(tmp_path / job / "checkpoint" / name) for name in names]
    for _ in range(2):
        cli(*arguments, "run.checkpoint_seconds=0")
        assert sorted(snapshot(tmp_path / job / "checkpoint")) == sorted(own)


@pytest.mark.parametrize("arguments", [RUN, SWEEP])
@pytest.mark.parametrize(
    "name", ["config.yaml", "metrics.json", "result.h5", "sweep.json", "checkpoint"]
)
def test_a_users_file_with_a_runs_name_is_refused(name, arguments, cli, tmp_path):
    write(tmp_path / "run" / name, '{"model": "lorenz63"}')
    before = snapshot(tmp_path)
    assert name in cli(*arguments, status=2).err
    assert snapshot(tmp_path) == before


def test_a_users_archive_with_the_states_name_is_refused(cli, tmp_path):
    (tmp_path / "run/checkpoint").mkdir(parents=True)
    np.savez(tmp_path / "run/checkpoint/state.npz", weights=np.ones(3))
    assert "state.npz is no part of an earlier run" in cli(*RUN, status=2).err


def test_a_damaged_run_is_replaced(cli, tmp_path):
    cli(*RUN)
    for name in ("metrics.json", "result.h5", "checkpoint/state.npz"):
        write(tmp_path / "run" / name, "")
    cli(*RUN)
    assert daexp.load(tmp_path / "run").metrics["status"] == "ok"


@pytest.mark.parametrize(("arguments", "job"), [(RUN, "run"), (SWEEP, "run/1")])
def test_a_simulation_replaces_only_a_simulations_observations(arguments, job, cli, tmp_path):
    own = write(tmp_path / job / "observations.csv")
    assert "observations.csv" in cli(*arguments, "task=simulate", status=2).err
    cli(*arguments)
    assert own.read_text() == "mine"
    own.unlink()
    for _ in range(2):
        cli(*arguments, "task=simulate")


@pytest.mark.parametrize(("arguments", "job"), [(RUN, "run"), (SWEEP, "run/1")])
def test_simulations_and_assimilations_take_turns_in_one_folder(arguments, job, cli, tmp_path):
    made, contents = tmp_path / job / "observations.csv", set()
    for std in (1, 2):
        cli(*arguments, "task=simulate", f"obs.std={std}")
        contents.add(made.read_text())
        cli(*arguments, "obs=file", f"obs.path={made}")
        cli(*arguments)
    assert len(contents) == 2
    write(made)
    assert "observations.csv" in cli(*arguments, "task=simulate", status=2).err
    assert made.read_text() == "mine"


def test_only_the_pictures_that_daexp_drew_are_removed(cli, tmp_path):
    cli(*RUN)
    for file_format in ("png", "pdf", "svg"):
        cli("plot", "run", "--format", file_format)
    cli("report", "run")
    plots = tmp_path / "run/plots"
    own = [write(plots / "thesis.png"), shutil.copy(plots / "state.pdf", plots / "kept.pdf")]
    cli(*RUN)
    assert sorted(plots.iterdir()) == sorted(own)
    report = tmp_path / "run/report.html"
    assert not report.exists()
    write(report)
    cli(*RUN)
    assert report.read_text() == "mine"


@pytest.mark.parametrize("arguments", [SWEEP, ("resume", "run")])
@pytest.mark.parametrize("way", ["../other", "ABSOLUTE", "link"])
def test_a_plan_leads_to_no_folder_outside(way, arguments, cli, tmp_path):
    cli(*SMALL, "seed=2", "hydra.run.dir=other")
    (tmp_path / "other/metrics.json").unlink()
    cli(*SWEEP)
    (tmp_path / "run/link").symlink_to(tmp_path / "other")
    plan = json.loads((tmp_path / "run/sweep.json").read_text())
    plan["jobs"][1]["folder"] = way.replace("ABSOLUTE", str(tmp_path / "other"))
    write(tmp_path / "run/sweep.json", json.dumps(plan))
    before = snapshot(tmp_path)
    assert "the sweep's" in cli(*arguments, status=2).err
    assert snapshot(tmp_path) == before


def test_a_sweep_does_not_replace_a_job_at_work(cli, tmp_path):
    cli(*SWEEP)
    before = snapshot(tmp_path)
    with locked(tmp_path / "run/1"):
        assert "Another daexp" in cli(*SWEEP, status=2).err
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize(
    ("link", "target", "arguments", "status"),
    [
        ("report.html.partial", "thesis.tex", ("report", "run"), 0),
        ("report.html", "new.html", ("report", "run"), 2),
        ("a.csv.partial", "thesis.tex", ("export", "run", "--csv", "run/a.csv"), 0),
        ("result.h5.partial", "thesis.tex", RUN, 0),
        ("config.yaml.partial", "thesis.tex", RUN, 0),
        ("plots", ".", ("plot", "run"), 2),
        ("plots", ".", RUN, 0),
        ("checkpoint", ".", RUN, 2),
    ],
)
def test_no_link_is_followed(link, target, arguments, status, cli, tmp_path):
    cli(*RUN)
    for name in ("thesis.tex", "state.png", "state.npz"):
        write(tmp_path / "outside" / name)
    (tmp_path / "run" / link).symlink_to(tmp_path / "outside" / target)
    before = snapshot(tmp_path / "outside")
    cli(*arguments, status=status)
    assert snapshot(tmp_path / "outside") == before
