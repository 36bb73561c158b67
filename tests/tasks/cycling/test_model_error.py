"""`model_error` in whole runs."""

import signal

import numpy as np
import pytest
from interruptions import assert_identical
from numpy.testing import assert_allclose, assert_array_equal

import daexp
from daexp.config import catalog
from daexp.config.settings import restore
from daexp.display.plots import run_figures
from daexp.methods.model_error.conditional import Conditional
from daexp.storage import journal
from daexp.tasks.cycling import loop
from daexp.tasks.cycling.loop import Cycling

CASE = ["experiment=two_scale_2", "run.cycles=400", "model_error.timescale=null"]
SMALL = ["model.size=6", "truth.params.F=9", "obs.std=0.001", "obs.stride=2", "run.cycles=24"]


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    return daexp.run(*CASE, folder=tmp_path_factory.mktemp("trained"))


def test_conditional_finds_the_true_errors_and_beats_the_baselines(trained):
    assert trained.metrics["cycles_scored"] == 200
    assert trained["model_error/at"].max() == pytest.approx(200 * 0.04)
    assert trained.metrics["model_error"]["correlation_unobserved"] > 0.8
    assert trained["model_error/true_error"].mean() == pytest.approx(-0.093, rel=0.2)
    for baseline in ("increment", "white"):
        other = daexp.run(*CASE, f"model_error={baseline}", "run.burn_in=200").metrics
        assert trained.metrics["rmse_forecast"] < 0.7 * other["rmse_forecast"]


def test_a_reused_model_forecasts_as_the_trained_one(trained):
    reused = daexp.run(*CASE, f"model_error.path={trained.folder}")
    assert_array_equal(reused["forecast/mean"], trained["forecast/mean"])
    assert reused.metrics["cycles_scored"] == 320


def test_draws_that_persist_widen_the_ensemble(trained):
    figures = daexp.run(*CASE, "model_error.timescale=0.3").metrics["model_error"]
    for name in ("spread_over_error", "spread_over_error_forecast"):
        assert figures[name] > 1.3 * trained.metrics["model_error"][name]


def test_the_forecast_s_crps_is_that_of_its_members():
    metrics = daexp.run(*SMALL, "model_error=white", "method=free").metrics
    assert metrics["model_error"]["crps_forecast"] == pytest.approx(metrics["crps"])


def test_a_file_trains_as_its_twin_does_and_may_have_gaps(trained, tmp_path):
    rows = np.column_stack([trained["time"], trained["observations/value"].reshape(400, 5)])

    def from_file(rows):
        path = tmp_path / "series.csv"
        np.savetxt(path, rows, delimiter=",", header="time,x0,x2,x4,x6,x8", comments="")
        return daexp.run(CASE[0], "obs=file", f"obs.path={path}")

    whole = from_file(rows)
    assert_allclose(whole["model_error/error"][50:], trained["model_error/error"][50:], atol=0.02)
    assert "model_error/true_error" not in whole
    rng = np.random.default_rng(0)
    rows[:, 1:][rng.random((400, 5)) < 0.1] = np.nan
    gappy = from_file(rows[rng.random(400) > 0.1])
    assert gappy.metrics["status"] == "ok"
    means = [run["model_error/error"].mean() for run in (gappy, whole)]
    assert means[0] == pytest.approx(means[1], rel=0.1)
    assert gappy.metrics["innovation_rms"] < 2 * whole.metrics["innovation_rms"]


def test_the_picture_sets_the_estimate_beside_the_truth(trained):
    picture = next(p for p in run_figures(trained) if p.name == "model_error")
    for axes, name in zip(picture.figure.axes, ("error", "true_error"), strict=True):
        cloud = max((line.get_ydata() for line in axes.lines), key=len)
        assert_array_equal(cloud, trained[f"model_error/{name}"].ravel())


@pytest.mark.parametrize("method", sorted(set(catalog.choices("method")) - {"python"}))
def test_a_method_draws_the_errors_or_is_refused(method):
    keys = [f"method={method}", "model.size=6", "run.cycles=6", "prior.std=0.01", "prior.mean=8"]
    try:
        run = daexp.run(*keys, "model_error=white", "model_error.std=0.5")
    except daexp.InputError as refusal:
        assert str(refusal).startswith(f"method={method} has no ensemble forecast")
    else:
        assert run.metrics["status"] == "ok"
        assert run["forecast/spread"][0].mean() > 0.25


@pytest.mark.parametrize("choice", ["white", "increment", "conditional"])
def test_resuming_is_exact_and_does_not_train_again(choice, cli, tmp_path, monkeypatch):
    keys = [*SMALL[2:], "experiment=two_scale_2", f"model_error={choice}"]
    keys += ["model_error.timescale=0.2", "+estimate.F={mean:14,std:0.1}"]
    whole, turn = daexp.run(*keys), Cycling._assimilate

    def interrupted(self, wanted):
        if self.source.cycle == 15:
            signal.raise_signal(signal.SIGINT)
        turn(self, wanted)

    monkeypatch.setattr(loop, "_BLOCK_CYCLES", 1)
    monkeypatch.setattr(Cycling, "_assimilate", interrupted)
    cli(*keys, "hydra.run.dir=run", status=130)
    monkeypatch.setattr(Conditional, "train", None)
    cli("resume", "run")
    assert_identical(tmp_path / "run", whole)


def test_noisy_observations_and_short_training_are_warned_of():
    warnings = " ".join(daexp.run("model_error=conditional", "run.cycles=40").metrics["warnings"])
    assert "learnt noise" in warnings and "20 cycles are few" in warnings


def test_settings_stored_without_the_group_still_load():
    tree = daexp.run("run.cycles=2").config
    older = {name: value for name, value in tree.items() if name != "model_error"}
    assert restore(older).tree == tree


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("run.cycles=2", "none of the 2 to score"),
        ("model_error.training=50 run.burn_in=10", "at least 50"),
        ("model_error.stride=30", "model_error.window"),
        ("method=ekf", "method=etkf"),
        ("method=esmda model_error.timescale=1", "repeats its forecasts"),
        ("method.rotate=true model_error.timescale=1", "method.rotate=false"),
        ("obs=moving", "observed directly"),
        ("task=simulate model_error=white", "no effect with task=simulate"),
        ("model_error.path=nowhere", "model_error.path: .* does not exist"),
        ("model_error.path={run} model_error.window=5", "no effect"),
        ("model_error.path={run} obs.interval=0.02", "obs.interval=0.04"),
        ("model_error.path={run} model.params.F=8", "model.params.F=14"),
        ("model_error.path={run} model_error=increment", "model_error=conditional"),
    ],
)
def test_what_cannot_work_is_refused(keys, cause, trained):
    with pytest.raises(daexp.InputError, match=cause):
        daexp.run(CASE[0], *keys.format(run=trained.folder).split())


def test_every_sealed_part_has_series_of_one_length(tmp_path, monkeypatch):
    monkeypatch.setattr(loop, "_BLOCK_CYCLES", 5)
    monkeypatch.setattr(journal, "_MEMORY_BYTES", 0)
    lengths, write = [], journal.write_archive

    def noting(path, header, arrays):
        entries = header["entries"].values()
        lengths.append({entry["shape"][0] for entry in entries if entry["axes"] == ("cycle",)})
        write(path, header, arrays)

    monkeypatch.setattr(journal, "write_archive", noting)
    assert "metrics/crps_forecast" in daexp.run(*SMALL, "model_error=white", folder=tmp_path)
    assert len(lengths) > 4 and all(len(each) == 1 for each in lengths[1:])
