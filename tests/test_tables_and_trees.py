"""Tables in memory as observations, and results as xarray trees."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from manual.pages import Page
from numpy.testing import assert_array_equal

import daexp

LEVEL = ("model=local_level", "method=kf")
DAYS = pd.to_datetime(["2024-02-28", "2024-02-29", "2024-03-02", "2024-03-03"])
VALUES = [1.125, np.nan, 0.1, 3.0]
WIDE = pd.DataFrame({"date": DAYS, "level": VALUES})
TABLES = {
    "columns": WIDE,
    "index": WIDE.set_index("date"),
    "unnamed index": pd.DataFrame({"level": VALUES}, DAYS),
    "periods": pd.DataFrame({"level": VALUES}, DAYS.to_period("D")),
    "series": WIDE.set_index("date")["level"],
    "shuffled": WIDE.iloc[[2, 0, 3, 1]],
    "zone": WIDE.assign(date=DAYS.tz_localize("UTC").tz_convert("Etc/GMT-3")),
    "nullable": WIDE.astype({"level": "Float64"}),
    "single": WIDE.astype({"level": "float32"}),
    "long": WIDE.melt("date").set_index(["date", "variable"]),
    "arrays": {"date": DAYS.to_numpy(), "level": np.ma.masked_invalid(VALUES)},
    "lists": {"date": [day.date() for day in DAYS], "level": [1.125, None, 0.1, 3]},
}


def from_file(table, folder, *keys):
    table.to_csv(folder / "table.csv", index=False)
    return daexp.run(*keys, "obs=file", {"obs.path": folder / "table.csv"})


@pytest.mark.parametrize("form", TABLES)
def test_a_table_reads_as_its_file(form, tmp_path):
    found, expected = (
        daexp.run(*LEVEL, observations=TABLES[form]),
        from_file(WIDE, tmp_path, *LEVEL),
    )
    assert_array_equal(found["analysis/mean"], expected["analysis/mean"])
    assert_array_equal(found.to_xarray()["time"], DAYS)


def test_rows_and_inputs(tmp_path):
    table = pd.DataFrame(
        {"ID": [1.0, 2, 1, 1], "t": [0, 0, 1, 2.5], "rain": [2, 9, 0, 1], "x": [0.1, 7, 2, 2.2]}
    )
    keys = ("model=equations", "model.rates.x=P", "model.params.P=0", "model.dt=0.5", "method=kf")
    keys += ("obs.rows.ID=1", "obs.inputs.P=rain", "prior.mean=0", "prior.std=0")
    found = daexp.run(*keys, observations=table)["analysis/mean"]
    assert found.ravel() == pytest.approx([0, 2, 2])


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ("file.csv", "not str"),
        ({}, "no rows"),
        ({"time": [1, 2], "level": [1]}, "2 rows of time, and 1 of level"),
        ({"time": [1, 2], "level": 1}, "is no column"),
        ({"time": [1, 2], "level": [1, "x"]}, "The table, row 2: 'x' in level"),
        ({"time": DAYS - DAYS[0], "level": VALUES}, "durations"),
        ({"time": WIDE["date"], "level": WIDE["level"][::-1]}, "different indexes"),
        (WIDE[["date", "level", "level"]], "repeated"),
    ],
)
def test_a_bad_table_is_refused_before_anything_is_written(table, said, tmp_path):
    with pytest.raises(daexp.InputError, match=said):
        daexp.run(*LEVEL, observations=table, folder=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_folder_keeps_the_table(cli, tmp_path):
    run = tmp_path / "run"
    daexp.run(*LEVEL, observations=WIDE[:2], folder=run)
    expected = daexp.run(*LEVEL, "output.overwrite=true", observations=WIDE, folder=run)
    means = expected["analysis/mean"]
    assert "4 rows" in cli("show", run).out
    (run / "result.h5").unlink()
    (run / "metrics.json").unlink()
    cli("resume", run)
    assert_array_equal(daexp.load(run)["analysis/mean"], means)

    (run / "observations.json").write_text("mine")
    with pytest.raises(daexp.InputError, match="would replace it"):
        daexp.run(*LEVEL, "output.overwrite=true", observations=WIDE, folder=run)
    assert_array_equal(daexp.load(run)["analysis/mean"], means)


@pytest.mark.parametrize(
    "keys",
    [
        "model=lorenz63 method=pf run.cycles=3 estimate.rho.std=1 output.ensemble=true",
        "method=etkf method.smooth=true run.cycles=3 output.variables=[x0,x5] run.forecast=0.1",
        "task=sensitivity model=tracer",
    ],
)
def test_the_tree_holds_every_array_with_or_without_a_folder(keys, tmp_path):
    stored = daexp.run(*keys.split(), folder=tmp_path)
    tree = stored.to_xarray()
    for path in stored:
        assert_array_equal(tree[path], stored[path], path)
    assert tree.identical(daexp.run(*keys.split()).to_xarray())


def test_a_field_has_its_own_shape_and_positions():
    keys = "model=shallow_water model.size=6 model.spin_up=3600 run.cycles=2 output.variables=[h]"
    tree = daexp.run(*keys.split()).to_xarray()
    field = tree["analysis/fields/h/mean"]
    assert field.dims == ("time", "y", "x") and list(tree["analysis/fields"]) == ["h"]
    assert_array_equal(field.isel(y=1, x=2), tree["analysis/mean"].sel(variable="h8"))
    assert np.ptp(np.diff(field.x)) == 0 < field.x[1] - field.x[0]


def test_months_and_leads_have_dates():
    table = {"date": ["2023-11-01", "2023-12-01", "2024-01-01"], "level": [1, 2, 3]}
    keys = (*LEVEL, "obs.time_unit=months", "run.forecast=2")
    tree = daexp.run(*keys, observations=table).to_xarray()
    assert_array_equal(tree["analysis/mean"].time, pd.to_datetime(table["date"]))
    assert_array_equal(tree["model_time"], [0, 1, 2])
    assert tree["prediction/mean"].date[-1] == np.datetime64("2024-03-01")


def test_results_of_the_release_give_trees():
    files = sorted((Path(__file__).parent / "fixtures" / "format-1").rglob("result.h5"))
    assert files
    for result in map(daexp.load, files):
        tree = result.to_xarray()
        assert all(tree[path].shape == result[path].shape for path in result)


def test_without_xarray_the_message_names_the_extra(monkeypatch):
    result = daexp.run(*LEVEL, observations=WIDE)
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ImportError, match=r"daexp\[xarray\]"):
        result.to_xarray()


def test_the_examples_of_the_manual():
    names = {}
    exec("".join(Page("docs/running/running.md").blocks("python")), names)
    assert names["level"] == names["result"]["final/mean"][0]
    assert names["field"].shape == (10, 10)
