"""result.h5 and metrics.json, as other programs read them."""

import json
import tracemalloc

import h5py
import numpy as np
import pytest
import xarray as xr
import yaml

import daexp
from daexp.storage import journal

SMALL = ("model.size=6", "method.members=8", "obs.stride=2", "run.cycles=10")


@pytest.fixture(scope="module")
def twin(tmp_path_factory):
    return daexp.run(*SMALL, "output.ensemble=true", folder=tmp_path_factory.mktemp("twin")).folder


def strict_metrics(folder):
    def refuse(word):
        raise AssertionError(f"{word} is not JSON")

    return json.loads((folder / "metrics.json").read_text(), parse_constant=refuse)


def open_groups(folder):
    with h5py.File(folder / "result.h5") as file:
        names = ["/"]
        file.visit(lambda name: names.append(name) if isinstance(file[name], h5py.Group) else None)
    return {n: xr.load_dataset(folder / "result.h5", group=n, engine="h5netcdf") for n in names}


def test_a_finished_run_leaves_four_files(twin):
    names = {path.name for path in twin.iterdir()}
    assert names == {"belief.npz", "config.yaml", "metrics.json", "result.h5"}


def test_root_attributes(twin):
    with h5py.File(twin / "result.h5") as file:
        attrs = dict(file.attrs)
    assert (attrs["format"], attrs["format_version"], attrs["status"]) == ("daexp", 1, "ok")
    assert yaml.safe_load(attrs["config"])["model"]["size"] == 6
    assert (attrs["daexp_version"], attrs["numpy_version"]) == (daexp.__version__, np.__version__)


def test_layout(twin):
    times = 0.05 * np.arange(1, 11)
    with h5py.File(twin / "result.h5") as file:
        np.testing.assert_allclose(file["time"], times)
        assert list(file["variable"].asstr()) == [f"x{i}" for i in range(6)]
        fields = [f"{g}/{name}" for g in ("forecast", "analysis") for name in ("mean", "spread")]
        for path in ("truth/state", *fields):
            assert file[path].shape == (10, 6)
            assert [axis[0].name for axis in file[path].dims] == ["/time", "/variable"]
        for name in ("at", "name", "value", "std", "innovation", "status"):
            assert file["observations"][name].shape == (30,)
        np.testing.assert_allclose(file["observations/at"], np.repeat(times, 3))
        assert list(file["observations/name"].asstr()) == ["x0", "x2", "x4"] * 10
        np.testing.assert_allclose(file["metrics/at"], times)


def test_stored_figures_follow_from_stored_fields(twin):
    result = daexp.load(twin)
    members = result["analysis/ensemble"]
    assert members.shape == (10, 8, 6)
    np.testing.assert_allclose(result["analysis/mean"], members.mean(axis=1))
    np.testing.assert_allclose(result["analysis/spread"], members.std(axis=1, ddof=1))
    innovations = result["observations/value"] - result["forecast/mean"][:, ::2].ravel()
    np.testing.assert_allclose(result["observations/innovation"], innovations, atol=1e-12)
    rmse = np.sqrt(((result["analysis/mean"] - result["truth/state"]) ** 2).mean(axis=1))
    assert strict_metrics(twin)["rmse_analysis"] == pytest.approx(rmse[2:].mean())


def test_every_group_opens_in_xarray(twin):
    groups = open_groups(twin)
    assert groups["analysis"]["ensemble"].dims == ("time", "member", "variable")
    assert groups["truth"]["state"].dims == ("time", "variable")
    assert groups["metrics"]["rmse_analysis"].dims == ("cycle",)
    assert groups["observations"]["value"].size == 30


def test_real_data_have_no_truth(tmp_path):
    assert "truth/state" not in daexp.run("experiment=nile", folder=tmp_path)
    metrics = strict_metrics(tmp_path)
    for field in ("rmse_analysis", "rmse_forecast", "rmse_smoother", "crps"):
        assert metrics[field] is None
    assert all(metrics[field] > 0 for field in ("spread", "innovation_rms", "seconds"))
    assert metrics["observations"] == {"used": 100, "missing": 0, "rejected": 0}
    assert open_groups(tmp_path)["analysis"]["mean"].shape == (100, 1)


@pytest.mark.parametrize(
    "keys", [("model.dt=1", "obs.interval=1"), ("model=linear", "model.matrix=[[1e20]]")]
)
def test_a_run_that_broke_down_is_as_readable(tmp_path, keys):
    daexp.run(*keys, folder=tmp_path)
    assert strict_metrics(tmp_path)["status"] == "diverged"
    assert open_groups(tmp_path)["/"].attrs["status"] == "diverged"


def test_output_every_thins_fields_but_not_scores(twin, tmp_path):
    whole, thin = daexp.load(twin), daexp.run(*SMALL, "output.every=4", folder=tmp_path)
    for path in ("time", "analysis/mean", "truth/state"):
        np.testing.assert_array_equal(thin[path], whole[path][[3, 7, 9]])
    np.testing.assert_array_equal(thin["metrics/crps"], whole["metrics/crps"])
    assert thin.metrics["rmse_analysis"] == whole.metrics["rmse_analysis"]
    assert "analysis/ensemble" not in thin


def test_memory_does_not_grow_with_cycles(tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "_MEMORY_BYTES", 2**20)  # So that short runs fill it.
    keys = ("model.size=1000", "method.members=4", "method=free", "obs.stride=10", "prior.mean=2")

    def peak(cycles):
        tracemalloc.start()
        try:
            daexp.run(*keys, f"run.cycles={cycles}", folder=tmp_path / str(cycles))
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1)  # Imports and caches.
    short, long = peak(300), peak(900)  # Both reach blocks of full length.
    sizes = [(tmp_path / name / "result.h5").stat().st_size for name in ("300", "900")]
    assert sizes[1] - sizes[0] > 20e6
    assert long - short < 1e6


def test_a_run_is_never_overwritten_unasked(tmp_path):
    daexp.run(*SMALL, folder=tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for keys in (["seed=1"], [tmp_path / "config.yaml"], ["output.overwrite=true", "model.dt=0"]):
        with pytest.raises(daexp.InputError, match=r"output\.overwrite=true|model\.dt"):
            daexp.run(*SMALL, *keys, folder=tmp_path)
        assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    daexp.run(*SMALL, "seed=1", "output.overwrite=true", folder=tmp_path)
    assert daexp.load(tmp_path).config["seed"] == 1
    assert (tmp_path / "notes.txt").read_text() == "mine"
    with pytest.raises(daexp.InputError, match="already holds a run"):
        daexp.run(tmp_path / "config.yaml", folder=tmp_path)


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    daexp.run(*SMALL, folder=tmp_path)
    with h5py.File(tmp_path / "result.h5", "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(daexp.InputError, match="Upgrade"):
        daexp.load(tmp_path)["time"]


def test_a_finished_run_opens_after_its_config_was_overwritten(cli, tmp_path):
    ran = daexp.run(*SMALL, folder=tmp_path / "run")
    (tmp_path / "run/config.yaml").write_text("mine: 1")
    assert daexp.load(tmp_path / "run").config == ran.config
    assert "Analysis RMSE" in cli("show", "run").out
