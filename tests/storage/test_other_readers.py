"""result.h5 in h5py, netCDF4 and xarray, and in daexp while they hold it open."""

import subprocess
import sys

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr
from manual.pages import Page

import daexp

KEYS = ("model=lorenz63", "run.cycles=10", "obs.interval=0.1", "run.start=0.5")
HOLDERS = {
    "h5py": h5py.File,
    "h5py, unlocked": lambda path: h5py.File(path, locking=False),
    "h5py, to write": lambda path: h5py.File(path, "r+"),
    "netCDF4": netCDF4.Dataset,
    "xarray": xr.open_datatree,
    "xarray, h5netcdf": lambda path: xr.open_datatree(path, engine="h5netcdf"),
}


@pytest.fixture
def path(tmp_path):
    return daexp.run(*KEYS, folder=tmp_path / "run").folder / "result.h5"


@pytest.mark.parametrize("holder", HOLDERS)
def test_a_result_that_is_open_here_is_read_and_replaced(holder, path, cli):
    expected = daexp.load(path)["analysis/mean"]
    with HOLDERS[holder](path):
        np.testing.assert_array_equal(daexp.load(path)["analysis/mean"], expected)
        assert "Analysis RMSE" in cli("show", "run").out
        again = daexp.run(*KEYS, "run.cycles=4", "output.overwrite=true", folder=path.parent)
        assert len(again["time"]) == 4


@pytest.mark.parametrize("call", ["h5py.File(p)", "h5py.File(p, 'r+')", "netCDF4.Dataset(p)"])
def test_a_result_that_is_open_in_another_process_is_read(call, path):
    code = f"import h5py, netCDF4; p = {str(path)!r}; held = {call}; print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as other:
        assert other.stdout.readline()
        assert daexp.load(path)["analysis/mean"].shape == (10, 3)
        other.communicate(b"\n")


def test_only_a_damaged_file_is_called_so(path):
    result, content = daexp.load(path), path.read_bytes()
    path.unlink()
    with pytest.raises(daexp.InputError, match=r"Cannot read .*No such file"):
        result["time"]
    path.write_bytes(content[: len(content) // 2])
    with pytest.raises(daexp.InputError, match="is damaged"):
        daexp.load(path)


def test_the_manuals_call_selects_by_time_and_by_name(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    names, result = {}, daexp.load(path)
    exec("".join(Page("docs/reference/result-files.md").blocks("python")), names)
    names["run"].close()
    # The times are 0.6, 0.7 and so on, so time 1 is row 4.
    assert names["state"].values.tolist() == result["analysis/mean"][4].tolist()
    assert names["series"].values.tolist() == result["analysis/mean"][:, 0].tolist()
    assert names["seen"].values.tolist() == result["observations/value"][::3].tolist()


def test_a_date_selects_its_row(tmp_path):
    keys = ("model=local_level", "run.start=2020-01-30", "obs.interval=1", "run.cycles=5")
    result = daexp.run(*keys, folder=tmp_path)
    with xr.open_datatree(tmp_path / "result.h5", engine="netcdf4") as run:
        found = run["analysis/mean"].sel(time="2020-02-02").values
    assert found.tolist() == result["analysis/mean"][2].tolist()
