"""Stopping and resuming in this process. A new method or network joins by itself."""

import numpy as np
import pytest
from interruptions import assert_identical, assert_is_a_beginning, snapshot
from random_models import KINDS, keys_of

import daexp
from daexp.config import catalog
from daexp.config.catalog import choices
from daexp.storage.folder import locked

CYCLES = "run.cycles=24"


def stop_and_resume(stop, cli, folder, keys, whole):
    stop(*keys, "hydra.run.dir=run", turn=1)
    # A method that takes the whole record in one turn has then ended.
    if daexp.load(folder).metrics["status"] == "interrupted":
        is_staged = catalog.target("method", whole.config["method"]["name"]).works_in_stages
        assert assert_is_a_beginning(folder, whole) > 0 or is_staged
        stop("resume", "run", turn=1)
    cli("resume", "run")
    assert_identical(folder, whole)


@pytest.mark.parametrize("method", choices("method"))
def test_every_method_resumes_to_the_bit(method, stop, cli, tmp_path):
    keys = [f"method={method}", "obs=random", CYCLES]
    if method == "python":
        (tmp_path / "own.py").write_text(
            "def analyse(ensemble, observations, rng):\n"
            "    return ensemble + 0.01 * rng.normal(size=ensemble.shape)\n"
        )
        keys.append("method.path=own.py")
    for model in ("lorenz96", "lorenz63", "linear"):
        try:
            whole = daexp.run(*keys, f"model={model}")
        except daexp.InputError:
            continue
        return stop_and_resume(stop, cli, tmp_path / "run", [*keys, f"model={model}"], whole)
    pytest.fail(f"method={method} accepts none of these models")


@pytest.mark.parametrize("method", ["pf", "enkf"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_chance_resumes_to_the_bit(kind, method, stop, cli, tmp_path):
    keys = [*keys_of(kind, tmp_path), f"method={method}", "method.members=50", "run.forecast=1"]
    stop_and_resume(stop, cli, tmp_path / "run", keys, daexp.run(*keys))


@pytest.mark.parametrize("method", ["pf", "ukf", "esmda", "var4d"])
def test_limits_angles_and_counts_resume_to_the_bit(method, stop, cli, tmp_path):
    rows = "".join(f"{t},{'<2' if t % 3 else t % 5},{t % 4},>{t / 9}\n" for t in range(12))
    (tmp_path / "values.csv").write_text("time,count,angle,level\n" + rows)
    keys = ["model=local_level", "model.noise_std=0.3", "prior.mean=1", "prior.std=1", "obs=file"]
    keys += [
        "obs.path=values.csv",
        "obs.expressions={count:'level^2',angle:'2*level'}",
        f"method={method}",
    ]
    keys += [
        "obs.distribution={count:poisson}",
        "obs.period={angle:4}",
        "obs.std='1+0.1*abs(level)'",
    ]
    stop_and_resume(stop, cli, tmp_path / "run", keys, daexp.run(*keys))


@pytest.mark.parametrize("network", sorted({*choices("obs")} - {"file"}))
def test_every_network_resumes_to_the_bit(network, stop, cli, tmp_path):
    keys = [f"obs={network}", "model.noise_std=0.1", "output.ensemble=true", CYCLES]
    stop_and_resume(stop, cli, tmp_path / "run", keys, daexp.run(*keys))


@pytest.mark.parametrize("method", ["etkf method.smooth=true", "pf", "gmf", "ienks"])
def test_a_run_whose_members_fail_resumes_to_the_bit(method, stop, cli, tmp_path):
    (tmp_path / "step.py").write_text(
        "import numpy as np\n\n"
        "def step(x, t, dt):\n    return np.where(x[0] > 1.5, np.nan, 0.5 * x)\n"
    )
    rows = "".join(f"{k},{'' if k % 2 else 0.3},\n" for k in range(1, 9))
    (tmp_path / "data.csv").write_text("time,x0,x1\n" + rows)
    keys = ["model=python", "model.path=step.py", "model.size=2", "model.noise_std=0.8"]
    keys += ["model.dt=1", "obs=file", "obs.path=data.csv", "run.start=0", "run.forecast=2"]
    keys += [*f"method={method}".split(), "method.members=100"]
    whole = daexp.run(*keys)
    assert whole.metrics["members"]["replaced"] > 20
    stop_and_resume(stop, cli, tmp_path / "run", keys, whole)


def test_a_choice_of_what_to_store_resumes_to_the_bit(stop, cli, tmp_path):
    keys = ["experiment=nile", "output.every=7"]
    stop(*keys, "hydra.run.dir=nile", turn=3)
    stop("resume", "nile", turn=20)
    cli("resume", "nile")
    assert_identical(tmp_path / "nile", daexp.run(*keys))
    keys = [CYCLES, "output.variables=[x3,9]"]
    stop_and_resume(stop, cli, tmp_path / "run", keys, daexp.run(*keys))


def test_an_ended_run_or_sweep_is_left_as_it_is(cli, tmp_path):
    cli("-m", CYCLES, "seed=1,2", "hydra.sweep.dir=sweep")
    before = snapshot(tmp_path)
    for folder in ("sweep", "sweep/1"):
        assert "nothing to resume" in cli("resume", folder).out
    assert snapshot(tmp_path) == before


def test_a_sweep_resumes_only_its_unfinished_jobs(stop, cli, tmp_path):
    stop("-m", CYCLES, "seed=0,1,2", "hydra.sweep.dir=sweep", turn=30)
    first = snapshot(tmp_path / "sweep/0")
    cli("resume", "sweep")
    assert snapshot(tmp_path / "sweep/0") == first
    for seed in range(3):
        assert_identical(tmp_path / f"sweep/{seed}", daexp.run(CYCLES, f"seed={seed}"))


def test_a_damaged_checkpoint_holds_up_only_its_own_job(stop, cli, tmp_path):
    stop("-m", CYCLES, "seed=0,1", "hydra.sweep.dir=sweep", turn=5)
    state = tmp_path / "sweep/0/checkpoint/state.npz"
    good = state.read_bytes()
    state.write_bytes(good[:100])
    assert "state.npz is damaged" in cli("resume", "sweep", status=3).err
    assert daexp.load(tmp_path / "sweep/1").metrics["status"] == "ok"
    state.write_bytes(good)
    cli("resume", "sweep")
    assert_identical(tmp_path / "sweep/0", daexp.run(CYCLES))


def test_a_job_that_another_process_holds_is_left_alone(stop, cli, tmp_path):
    stop("-m", CYCLES, "seed=0,1", "hydra.sweep.dir=sweep", turn=5)
    with locked(tmp_path / "sweep/1"):
        assert "Another daexp" in cli("resume", "sweep", status=3).err
    assert not (tmp_path / "sweep/1/metrics.json").exists()


def test_checkpoints_hold_no_pickles(stop, tmp_path):
    stop(CYCLES, "hydra.run.dir=run", turn=5)
    files = sorted((tmp_path / "run/checkpoint").iterdir())
    assert [file.name for file in files] == ["part-000001.npz", "state.npz"]
    for file in files:
        with np.load(file, allow_pickle=False) as arrays:
            assert not any(arrays[name].dtype.hasobject for name in arrays)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("nowhere", "does not exist"),
        (".", "not the folder of a run"),
        ("run seed=2", "seed=2"),
        ("run hydra/launcher=joblib", "single run"),
    ],
)
def test_bad_arguments_are_refused(arguments, cause, stop, cli, tmp_path):
    stop(CYCLES, "hydra.run.dir=run", turn=5)
    before = snapshot(tmp_path)
    assert cause in cli("resume", *arguments.split(), status=2).err
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize(
    "keys",
    [
        "method=ukf method.smooth=true",
        "method=kf method.smooth=true model=linear",
        "method=enkf method.smooth=true method.lag=4 method.rotate=true",
        "method=letkf method.smooth=true",
        "method=ienks method.window=3 model.noise_std=0.1 +estimate.F={mean:7,std:1}",
    ],
)
def test_smoothers_resume_to_the_bit(keys, stop, cli, tmp_path):
    keys = [*keys.split(), "obs=random", CYCLES]
    whole = daexp.run(*keys)
    stop(*keys, "hydra.run.dir=run", turn=2)
    stop("resume", "run", turn=15)
    assert assert_is_a_beginning(tmp_path / "run", whole) > 0
    cli("resume", "run")
    assert_identical(tmp_path / "run", whole)
