"""`output.variables` and `output.observations` against a run that stored everything."""

import csv

import h5py
import numpy as np
import pytest
import xarray as xr

import daexp
from daexp.storage import journal
from daexp.storage.result import JournalArrays

TWIN = ("method=etkf", "method.smooth=true", "run.cycles=25", "run.forecast=0.2")
FEW = ("output.variables=[x7,2]", "output.every=10")


def scores(result):
    return {k: v for k, v in result.metrics.items() if k not in ("seconds", "final")}


def test_a_choice_stores_those_rows_and_columns_and_the_same_scores(tmp_path):
    whole = daexp.run(*TWIN, "output.ensemble=true")
    part = daexp.run(*TWIN, *FEW, "output.ensemble=true", folder=tmp_path)
    assert scores(part) == scores(whole)
    assert part["variable"].tolist() == list(part.metrics["final"]) == ["x2", "x7"]
    assert part["variable_index"].tolist() == [2, 7]
    for path in ("truth/state", "forecast/mean", "smoother/spread", "analysis/ensemble"):
        np.testing.assert_array_equal(part[path], whole[path][[9, 19, 24]][..., [2, 7]])
    for path in ("final/mean", "diagnostics/variability", "prediction/truth"):
        np.testing.assert_array_equal(part[path], whole[path][..., [2, 7]])
    rows = np.isin(whole["observations/at"], part["time"])
    rows &= np.isin(whole["observations/name"], ["x2", "x7"])
    assert rows.sum() == 6
    for path in (path for path in whole if path.startswith("observations/")):
        np.testing.assert_array_equal(part[path], whole[path][rows])


def test_the_table_can_be_kept_whole_or_left_out():
    assert len(daexp.run(*TWIN, *FEW, "output.observations=all")["observations/at"]) == 25 * 40
    assert "observations/at" not in daexp.run(*TWIN, "output.observations=none")


def test_the_file_does_not_grow_with_what_is_left_out(tmp_path):
    def size(variables):
        keys = (f"model.size={variables}", "method=free", "method.members=3", "run.cycles=20")
        folder = daexp.run(*keys, *FEW, folder=tmp_path / str(variables)).folder
        return (folder / "result.h5").stat().st_size

    assert size(4000) < 1.05 * size(40)


def test_a_field_is_stored_whole():
    keys = ("model=shallow_water", "run.cycles=2", "method.members=4", "output.variables=[h]")
    result = daexp.run(*keys)
    assert {name[0] for name in result["variable"]} == {"h"}
    assert len(result.metrics["fields"]) > 1


def test_a_trained_error_model_stays_whole_for_reuse(tmp_path):
    daexp.run("model_error=increment", "run.cycles=100", *FEW, folder=tmp_path)
    with xr.open_datatree(tmp_path / "result.h5", engine="h5netcdf") as tree:
        assert tree["analysis/mean"].sizes["variable"] == 2
        assert tree["model_error/error"].sizes["model_variable"] == 40


@pytest.mark.parametrize("key", ["output.every=7", "output.observations=none"])
def test_persistence_on_real_data_covers_every_row(key, tmp_path):
    whole, part = daexp.run("experiment=nile"), daexp.run("experiment=nile", key, folder=tmp_path)
    assert scores(part) == scores(whole)
    assert part.metrics["persistence_rms"] > 0
    with h5py.File(tmp_path / "result.h5") as file:
        assert "unstored" not in file


def test_a_simulation_writes_every_observation_for_assimilating(tmp_path):
    keys = ("task=simulate", "run.cycles=25")
    whole = daexp.run(*keys, folder=tmp_path / "whole")
    part = daexp.run(*keys, *FEW, folder=tmp_path / "part")
    assert scores(part) == scores(whole)
    assert part["truth/state"].shape == (3, 2)
    assert len(part["observations/at"]) == 6
    written = [(run.folder / "observations.csv").read_text() for run in (whole, part)]
    assert written[0] == written[1]


@pytest.mark.parametrize(
    "keys",
    [(*TWIN, *FEW), ("task=simulate", "run.cycles=25", *FEW, "output.observations=none")],
)
def test_every_command_reads_a_thinned_run(cli, tmp_path, keys):
    cli(*keys, "hydra.run.dir=run")
    assert "Cycles" in cli("show", "run").out
    cli("plot", "run")
    pictures = {path.stem for path in (tmp_path / "run/plots").iterdir()}
    assert "state" in pictures
    assert "field_x" not in pictures
    assert "output.variables" in cli("plot", "run", "--variables", "x3", status=2).err
    cli("export", "run", "--csv", "run.csv")
    with (tmp_path / "run.csv").open(encoding="utf-8-sig") as file:
        header, *rows = csv.reader(file)
    assert {name.split("_")[0] for name in header} == {"time", "x2", "x7"}
    assert len(rows) == 3


@pytest.mark.parametrize("value", ["[]", "[x40]", "[40]"])
def test_a_choice_of_nothing_is_refused(value):
    with pytest.raises(daexp.InputError, match=r"output\.variables"):
        daexp.run(f"output.variables={value}")


@pytest.mark.parametrize(
    "index",
    [(), 0, -1, np.s_[4:4], np.s_[3:17:4], np.s_[12:99], np.s_[9, 1:], (np.s_[1::7], [0, 2])],
)
def test_part_of_a_journal_reads_like_part_of_an_array(tmp_path, index):
    values, kept = np.arange(60.0).reshape(20, 3), journal.Journal(tmp_path)
    for rows in np.split(values, [0, 5, 5, 6, 15]):
        kept.seal()
        kept.append("states", rows, "time", "variable")
    np.testing.assert_array_equal(
        JournalArrays(kept).read("states", index), values[index], strict=True
    )
