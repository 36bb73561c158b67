"""Whole runs from files that daexp, xarray and other people wrote."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import daexp

DATA = Path(__file__).parents[3] / "shared" / "data"


@pytest.mark.parametrize(
    "network",
    [
        {"name": "points", "variables": [7, 2], "std": [0.5, 2]},
        {"name": "points", "expressions": {"x1+x2": "x1+x2"}},
        {"name": "points", "positions": [7.5, 2.25], "std": [0.5, 2]},
        {"name": "moving"},
    ],
)
def test_written_observations_repeat_the_twin(tmp_path, network):
    setup = {"obs": network, "run": {"cycles": 6}}
    twin = daexp.run(setup, folder=tmp_path / "twin")
    daexp.run(setup, "task=simulate", folder=tmp_path / "made")
    std = np.unique(network.get("std", 1)).tolist()
    if "variables" in network:
        std.reverse()  # The file's columns go by variable.
    for path in ("made/observations.csv", "twin/result.h5"):
        obs = {"name": "file", "path": str(tmp_path / path), "std": std}
        again = daexp.run({"obs": obs}, "run.start=0")
        assert_allclose(again["analysis/mean"], twin["analysis/mean"], rtol=1e-10)


@pytest.mark.parametrize("is_array", [False, True])
def test_netcdf_with_dates_packing_and_gaps(tmp_path, is_array):
    xarray = pytest.importorskip("xarray")
    times = np.array(["2020-01-01T06", "2020-01-01T12", "2020-01-02T06"], "datetime64[ns]")
    data = np.array([[1.5, 2.5], [np.nan, 4], [5, 6]])
    file = xarray.Dataset({"x": ("time", data[:, 0]), "z": ("time", data[:, 1])}, {"time": times})
    if is_array:
        file = file.to_dataarray().to_dataset(name="state")
    packing = {"dtype": "int16", "scale_factor": 0.5, "add_offset": 1, "_FillValue": -99}
    file.to_netcdf(tmp_path / "a.nc", engine="h5netcdf", encoding=dict.fromkeys(file, packing))
    result = daexp.run("model=lorenz63", {"obs": {"name": "file", "path": str(tmp_path / "a.nc")}})
    assert_array_equal(result["time"], [0, 0.25, 1])
    assert_array_equal(result["observations/value"], data.ravel())
    assert result["observations/name"].tolist() == ["x", "z"] * 3


@pytest.mark.parametrize(
    ("name", "model", "count", "first"),
    [
        ("nile.csv", "local_level", 100, 1120),
        ("bsflu.csv", "local_level", 14, 3),
        ("hudson-bay-lynx-hare.csv", "lotka_volterra", 42, 30),
        ("polar_vortex_wind.csv", "local_level", 7305, 15.97),
    ],
)
def test_published_series(name, model, count, first):
    if not (DATA / name).exists():
        pytest.skip("The series is not distributed with daexp.")
    result = daexp.run(f"model={model}", {"obs": {"name": "file", "path": str(DATA / name)}})
    assert (result.metrics["observations"]["used"], result["observations/value"][0]) == (
        count,
        first,
    )
