"""An analysis alone, from members in files to members in files."""

from pathlib import Path

import netCDF4
import numpy as np
import oceans
import pytest
from fits import write
from numpy.testing import assert_allclose, assert_array_equal
from oceans import DEPTH, LAT, LON, SEA, read_ensemble, write_ensemble, write_points

import daexp
from daexp.display.export import estimate_rows
from daexp.display.plots import run_figures

ROWS = {
    "lon": [-15, 180, 60, 90, 10, 200, 72],
    "lat": [60, -10, 15, 35, -80, -10, 15],
    "depth": [5, 22.5, 200, 5, 5, 200, 5],
    "variable": ["temp"] * 6 + ["ssh"],
    "value": [11, 9, 12, 10, 10, 10, 0.2],
    "std": [0.5, 0.3, 0.4, 1, 1, 1, 0.05],
}
LOCAL = {"name": "letkf", "localization": {"radius": 7000, "vertical_radius": 150}}
OUT = {"output.members": "ana_{member}.nc"}


def analyse(folder, *more, method=LOCAL, rows=ROWS, **options):
    keys = {"model": "none", "prior.path": write_ensemble(folder, **options), "method": method}
    keys["obs"] = write_points(folder / "points.csv", **rows)
    return daexp.run(keys, OUT, *more, folder=folder / "run")


def dense_letkf():
    """Row 0 lies across the date line, row 1 between levels, and row 6 beside land."""
    prior, used = oceans.fields(), [0, 1, 2, 6]
    temp, ssh = prior["temp"], prior["ssh"]
    across, between = temp[:, 0, 0, [0, 11]].mean(axis=1), temp[:, :2, 3, 6].mean(axis=1)
    predicted = np.column_stack([across, between, temp[:, 2, 2, 2], ssh[:, 2, 2]])
    rows = {name: np.array(column)[used] for name, column in ROWS.items()}
    rows["depth"][-1] = 0
    found = {name: np.full(each.shape, np.nan) for name, each in prior.items()}
    for name, sea in (("temp", SEA), ("ssh", SEA[0])):
        for cell in np.argwhere(sea):
            depth, (row, column) = (
                DEPTH[cell[0]] * (name == "temp") if len(cell) == 3 else 0,
                cell[-2:],
            )
            away = oceans.great_circle(LAT[row], LON[column], rows["lat"], rows["lon"])
            taper = oceans.gaspari_cohn(away / 7000) * oceans.gaspari_cohn(
                (rows["depth"] - depth) / 150
            )
            found[name][:, *cell] = oceans.local_analysis(
                prior[name][:, *cell], predicted, rows["value"], taper / rows["std"] ** 2
            )
    return found


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    return analyse(tmp_path_factory.mktemp("ocean"))


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({}, 1e-6),
        ({"order": ("lon", "depth", "lat"), "form": "NETCDF3_CLASSIC"}, 1e-6),
        ({"packed": True}, 0.004),
    ],
    ids=str,
)
def test_a_masked_ocean_gets_the_dense_letkf(tmp_path, options, error):
    analyse(tmp_path, **options)
    for name, expected in dense_letkf().items():
        found = read_ensemble(tmp_path / "run" / "ana_{member}.nc", name)
        assert_allclose(found, expected, atol=error)


def test_all_else_in_the_files_stays(tmp_path):
    write_ensemble(tmp_path, packed=True)
    before = (tmp_path / "ens_10.nc").read_bytes()
    analyse(tmp_path, "model.names=[temp]", packed=True)
    assert (tmp_path / "ens_10.nc").read_bytes() == before
    with (
        netCDF4.Dataset(tmp_path / "ens_10.nc") as old,
        netCDF4.Dataset(tmp_path / "run/ana_10.nc") as new,
    ):
        assert new.__dict__ == old.__dict__ and new.dimensions["time"].isunlimited()
        for name, each in old.variables.items():
            assert (new[name].__dict__, new[name].dtype) == (each.__dict__, each.dtype)
            assert np.ma.allequal(new[name][:], each[:]) == (name != "temp")


def test_what_a_packing_cannot_hold_is_cut_off_and_said(tmp_path):
    result = analyse(tmp_path, rows=ROWS | {"value": [-90, *ROWS["value"][1:]]}, packed=True)
    found = read_ensemble(tmp_path / "run" / "ana_{member}.nc", "temp")
    assert_array_equal(np.isfinite(found[0]), SEA)
    assert found[:, 0, 0, 0].max() < -20 and "cut off" in " ".join(result.metrics["warnings"])


def test_rows_on_land_or_outside_are_rejected_with_the_reason(analysed):
    reasons = dict(
        zip(analysed["observations/position_y"], analysed["observations/reason"], strict=True)
    )
    assert "on land" in reasons[35] and reasons[-80] == "outside the grid"
    assert analysed.metrics["observations"] == {"used": 4, "missing": 0, "rejected": 3}
    assert np.isfinite(analysed["observations/value"]).all() and not analysed.metrics["warnings"]
    assert next(estimate_rows(analysed, "observations"))[2:5] == [f"position_{a}" for a in "xyz"]


def test_a_result_gives_each_field_its_shape_and_its_map(analysed):
    field = analysed.to_xarray()["analysis/fields/temp/mean"].isel(time=0)
    assert field.dims == ("depth", "lat", "lon")
    assert_allclose(field, dense_letkf()["temp"].mean(axis=0), atol=1e-6)
    assert_array_equal(analysed["grid/temp/lat"], LAT)
    names = [picture.name for picture in run_figures(analysed)]
    assert names[:3] == ["map_temp", "profile_temp", "map_ssh"]


@pytest.mark.parametrize("name", ["eakf", "enkf", "denkf", "rhf", "lnetf", "esmda"])
def test_every_localized_method_keeps_within_both_radii(tmp_path, name):
    near = {"name": name, "localization": {"radius": 4000, "vertical_radius": 30}}
    analyse(tmp_path, method=near, rows={n: column[:1] for n, column in ROWS.items()})
    found = read_ensemble(tmp_path / "run" / "ana_{member}.nc", "temp")
    moved = np.abs(found.mean(axis=0) - oceans.fields()["temp"].mean(axis=0)) > 1e-9
    away = oceans.great_circle(60, -15, LAT[:, None], LON)
    assert_array_equal(moved, SEA & (away < 4000) & (DEPTH[:, None, None] < 35))


def test_each_time_is_analysed_from_the_prior_and_withheld_rows_are_scored(tmp_path):
    rows = {
        "lon": [0, 30, 0, 30],
        "lat": [60] * 4,
        "site": list("ABAB"),
        "ssh": [0.3, 0.1, -0.2, 0],
    }
    path = write(tmp_path / "two.csv", time=[0, 0, 5, 5], **rows)
    keys = {"obs": {"path": path, "std": 0.1, "evaluate": {"site": "B"}}}
    result = analyse(tmp_path, keys, method="etkf")
    seen, withheld = oceans.fields()["ssh"][:, 0, :2].T
    (variance, cross), _ = np.cov(seen, withheld)
    expected = withheld.mean() + cross / (variance + 0.01) * (np.array([0.3, -0.2]) - seen.mean())
    assert result.metrics["evaluated"] == pytest.approx(
        {
            "count": 2,
            "innovation_rms": np.sqrt(np.mean(([0.1, 0] - withheld.mean()) ** 2)),
            "residual_rms": np.sqrt(np.mean(([0.1, 0] - expected) ** 2)),
        }
    )
    assert result["observations/status"].tolist() == ["used", "evaluated"] * 2
    shared = analyse(tmp_path, keys, "obs.evaluate=0.5", "output.overwrite=true", method="etkf")
    assert shared.metrics["evaluated"]["count"] == 2


def test_a_gridded_file_is_placed_by_its_coordinates(tmp_path):
    lons, lats, values = (
        [-60.0, -30.0],
        [-45.0, 60.0, -80.0],
        np.array([[0.1, 0.3, 9], [0.2, np.nan, 9]]),
    )
    with netCDF4.Dataset(tmp_path / "map.nc", "w") as file:
        for name, line in {"time": [0.0], "XC": lons, "YC": lats}.items():
            file.createDimension(name, len(line))
            file.createVariable(name, "f8", (name,))[:] = line
        file["XC"].units, file["YC"].units = "degrees_east", "degrees_north"
        file.createVariable("height", "f8", ("time", "XC", "YC"))[0] = values
    gridded = analyse(
        tmp_path, {"obs": {"path": tmp_path / "map.nc", "columns": {"height": "ssh"}}}
    )
    rows = {"lon": [300, 300, 330], "lat": [-45, 60, -45], "ssh": [0.1, 0.3, 0.2]}
    listed = analyse(tmp_path, "output.overwrite=true", rows=rows)["analysis/mean"]
    assert gridded.metrics["observations"] == {"used": 3, "missing": 0, "rejected": 2}
    again = analyse(
        tmp_path,
        {"obs": {"path": tmp_path / "map.nc", "columns": {"height": "ssh"}}},
        "output.overwrite=true",
    )
    assert_allclose(again["analysis/mean"], listed)


@pytest.mark.parametrize("kind", ["staggered", "curvilinear", "cells", "grid_file"])
def test_other_meshes_interpolate_a_linear_field(tmp_path, kind):
    """Each member is a + b × latitude, so its value at a site is known."""
    rows, columns = np.mgrid[:9, :8]
    lat, lon = 40 + 0.1 * rows + 0.02 * columns * (kind == "curvilinear"), 179.7 + 0.1 * columns
    across = ("cell",) if kind == "cells" else ("j", "i")
    shape, slopes = (lat.size,) if kind == "cells" else lat.shape, np.array([1.0, 2, 4])
    with (
        netCDF4.Dataset(tmp_path / "all.nc", "w") as file,
        netCDF4.Dataset(tmp_path / "g.nc", "w") as grid,
    ):
        for each in (file, grid):
            for name, length in zip(("number", *across), (3, *shape), strict=True):
                each.createDimension(name, length)
        home = grid if kind == "grid_file" else file
        home.createVariable("lat", "f8", across)[:] = lat.reshape(shape)
        home.createVariable("lon", "f8", across)[:] = ((lon + 180) % 360 - 180).reshape(shape)
        grid.createVariable("mask", "i1", across)[:] = (rows > 0).reshape(shape)
        members = (slopes[:, None, None] * (lat - 40)).reshape(3, *shape)
        file.createVariable("v", "f8", ("number", *across))[:] = members
        if kind == "staggered":
            file.createVariable("lat_v", "f8", across)[:] = lat + 0.05
            file.createVariable("lon_v", "f8", across)[:] = lon
            file["v"].coordinates = "lon_v lat_v"
            file["v"][:] = members + 0.05 * slopes[:, None, None]
    keys = {"model": "none", "method": "etkf", "prior.path": tmp_path / "all.nc"}
    keys["obs"] = write_points(tmp_path / "p.csv", lon=[-179.96], lat=[40.43], value=[1])
    keys |= {"model.grid": tmp_path / "g.nc"} if kind == "grid_file" else {}
    result = daexp.run(keys, "output.members=out.nc", folder=tmp_path / "run")
    assert result["observations/innovation"] == pytest.approx(1 - 0.43 * slopes.mean(), abs=1e-3)
    assert len(result["variable"]) == (64 if kind == "grid_file" else 72)
    with netCDF4.Dataset(tmp_path / "run/out.nc") as file:
        assert_allclose(file["v"][:].mean(axis=0).ravel()[-8:], result["final/mean"][-8:])
    assert next(run_figures(result)).name == "map_v"


@pytest.mark.parametrize("method", ["etkf", "estkf", "kf", "es"])
def test_a_table_of_members_is_the_prior_of_a_built_in_model(tmp_path, method):
    members = np.random.default_rng(0).multivariate_normal([1, 2], [[1, 0.8], [0.8, 1]], 400)
    path = write(tmp_path / "members.csv", member=range(400), b=members[:, 1], a=members[:, 0])
    keys = {"model": {"name": "linear", "matrix": 1, "names": ["a", "b"], "noise_std": 0}}
    result = daexp.run(
        keys,
        {"prior.path": path, "obs.std": 1},
        f"method={method}",
        observations={"time": [0], "a": [3]},
    )
    covariance, mean = np.cov(members.T), members.mean(axis=0)
    expected = mean + covariance[0] / (covariance[0, 0] + 1) * (3 - mean[0])
    assert_allclose(result["final/mean"], expected)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda own: {"own": own, "sea": SEA | True}, r"ens_9\.nc has other missing"),
        (lambda own: {"own": {"temp": own["temp"]}}, r"ens_9\.nc has no ssh"),
        (
            lambda own: {"own": own, "order": ("lat", "lon", "depth")},
            r"ens_9\.nc has a temp of another",
        ),
    ],
)
def test_a_member_that_differs_is_refused_by_name(tmp_path, spoil, message):
    keys = {"model": "none", "prior.path": write_ensemble(tmp_path)}
    oceans.write_member(
        tmp_path / "ens_9.nc", **spoil({n: v[0] for n, v in oceans.fields().items()})
    )
    with pytest.raises(daexp.InputError, match=message):
        daexp.run(keys, {"obs": write_points(tmp_path / "p.csv", **ROWS)})


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("prior.std=1", "prior.std has no effect"),
        ("method.members=9", "holds 6"),
        ("model.names=[tmep]", "Did you mean temp"),
        ("model.size=5", "Remove model.size"),
        ("output.members=../ens_{member}.nc", "without a folder"),
        ("output.members=all.nc", "a file each"),
        ("run.forecast=1", "no effect with model=none"),
        ("method.smooth=true", "each time alone"),
        ("prior.path=absent_{member}.nc", "matches 0 files"),
        ("obs.position_column=[lat,lon,depth]", "is no latitude"),
        ("obs.position_column=[lon,lat]", "temp has levels"),
        ("obs.level=0", "rows without one"),
    ],
)
def test_what_cannot_be_honoured_is_refused(tmp_path, word, message):
    with pytest.raises(daexp.InputError, match=message):
        analyse(tmp_path, word)


def test_no_input_is_ever_replaced(cli, tmp_path):
    write_ensemble(tmp_path)
    write_points(tmp_path / "p.csv", **ROWS)
    words = ("model=none", "obs=file", "obs.path=p.csv", "output.overwrite=true")
    first, before = "prior.path=ens_{member}.nc", (tmp_path / "ens_7.nc").read_bytes()
    said = cli(*words, first, "output.members=ens_{member}.nc", "hydra.run.dir=.", status=2)
    assert "would replace" in said.err and (tmp_path / "ens_7.nc").read_bytes() == before
    for _ in range(2):
        cli(*words, first, "output.members=ana_{member}.nc", "hydra.run.dir=run")
    said = cli(*words, "prior.path=run/ana_{member}.nc", "hydra.run.dir=run", status=2)
    assert "very run" in said.err and (tmp_path / "run/ana_7.nc").exists()


PDAF = Path(__file__).parents[4] / "shared" / "data" / "pdaf"
ROLLING = "import numpy as np\ndef step(x, t, dt):\n    return np.roll(x, 36, axis=0)\n"


@pytest.mark.skipif(not PDAF.is_dir(), reason="needs PDAF's verification files")
@pytest.mark.parametrize(
    ("case", "method"),
    [
        *(("offline", name) for name in ("etkf", "letkf", "eakf")),
        ("online", "etkf"),
        ("online", "letkf"),
    ],
)
def test_pdafs_members_are_matched(tmp_path, case, method):
    stored = np.load(PDAF / f"{case}.npz")
    np.save(tmp_path / "first.npy", stored["members"].reshape(-1, 18, 36))
    (tmp_path / "rolling.py").write_text(ROLLING)
    model = (
        {"name": "python", "path": tmp_path / "rolling.py", "dt": 1} if case == "online" else "none"
    )
    keys = {"model": model, "method": {"name": method, "inflation": 0.8**-0.5}, "run.start": 0}
    if method != "etkf":
        taper = "boxcar" if case == "offline" else "gaspari_cohn"
        keys["method"]["localization"] = {"radius": 5, "taper": taper}
    files = {
        "prior.path": tmp_path / "first.npy",
        "obs": {"name": "file", "path": PDAF / f"{case}.csv"},
    }
    result = daexp.run(
        keys, files, "output.ensemble=true", "output.members=a.npy", folder=tmp_path / "run"
    )
    found = result["analysis/ensemble"]
    assert_allclose(found[-1], stored[method].reshape(found[-1].shape), atol=1e-6)
    assert_array_equal(np.load(tmp_path / "run/a.npy"), found[-1].reshape(-1, 18, 36))


def test_rows_need_no_time_and_their_levels_are_converted(tmp_path, analysed):
    """They come sorted by depth, which a table of a core would take as its time."""
    order = np.argsort(ROWS["depth"])
    rows = {name: np.array(ROWS[name])[order] for name in ROWS if name != "depth"}
    rows = {"depth (km)": np.sort(ROWS["depth"]) / 1000, "pressure": [1e6] * 7} | rows
    keys = {"model": "none", "prior.path": write_ensemble(tmp_path), "method": LOCAL}
    found = daexp.run(keys, "obs=file", {"obs.path": write(tmp_path / "rows.csv", **rows)})
    assert_allclose(found["analysis/mean"], analysed["analysis/mean"])


@pytest.mark.parametrize("told_by", ["key", "file"])
def test_a_map_without_time_or_levels_observes_one_level(tmp_path, told_by):
    with netCDF4.Dataset(tmp_path / "map.nc", "w") as file:
        for name, line in {"lat": [60.0], "lon": [30.0, 60.0]}.items():
            file.createDimension(name, len(line))
            file.createVariable(name, "f8", (name,))[:] = line
        file.createVariable("temp", "f8", ("lat", "lon"))[:] = [[11, 12]]
        if told_by == "file":
            file.createVariable("depth", "f8", ())[:] = 4000
            file["depth"].units, file["temp"].coordinates = "cm", "depth"
    keys = {"obs.path": tmp_path / "map.nc"} | ({"obs.level": 40} if told_by == "key" else {})
    expected = [11, 12] - oceans.fields()["temp"][:, 1, 0, 1:3].mean(axis=0)
    assert_allclose(analyse(tmp_path, keys)["observations/innovation"], expected)


def test_members_that_hold_only_the_last_of_several_times_say_so(tmp_path):
    keys = {"model": "none", "prior.path": write_ensemble(tmp_path), "method": "etkf"}
    rows = {"time": [0, 1], "lon": [0, 30], "lat": [60, 60], "ssh": [0, 0]}
    runs = {"apart": {}, "together": {"run.start": -1, "obs.window": 2}}
    apart, together = (
        daexp.run(keys, OUT, more, observations=rows, folder=tmp_path / name).metrics["warnings"]
        for name, more in runs.items()
    )
    assert "only the last of 2 times" in apart[0] and together == []


def test_another_task_does_not_drop_a_files_members(tmp_path):
    np.save(tmp_path / "members.npy", np.eye(3))
    (tmp_path / "study.yaml").write_text("model: lorenz63\nprior: {path: members.npy}\n")
    with pytest.raises(daexp.InputError, match=r"prior\.path has no effect"):
        daexp.run(tmp_path / "study.yaml", "task=simulate")


def test_a_state_too_large_for_spare_copies_gets_the_same_analyses(tmp_path, monkeypatch):
    """Its members are read anew for each time, and its tiles are made in parts."""
    monkeypatch.setattr("daexp.tasks.setup.experiment._MOST_HELD", 0)
    monkeypatch.setattr("daexp.numerics.neighbourhood._MOST_KEPT", 50)
    keys = {"model": "none", "prior.path": write_ensemble(tmp_path), "method": LOCAL}
    rows = {name: column * 2 for name, column in ROWS.items()} | {"time": [0] * 7 + [1] * 7}
    daexp.run(keys, OUT, observations=rows, folder=tmp_path / "run")
    assert_allclose(
        read_ensemble(tmp_path / "run/ana_{member}.nc", "temp"), dense_letkf()["temp"], atol=1e-6
    )


@pytest.mark.parametrize("header", ["", "level\n"])
def test_a_table_of_members_may_have_one_column(tmp_path, header):
    (path := tmp_path / "members.csv").write_text(header + "50\n51\n55\n")
    keys = ("model=local_level", "method=etkf", f"prior.path={path}")
    result = daexp.run(*keys, observations={"time": [0], "level": [50]})
    assert result["forecast/mean"][0, 0] == pytest.approx(52)


def test_a_header_that_counts_the_columns_is_not_taken_for_a_member(tmp_path):
    (path := tmp_path / "members.csv").write_text("0,1\n50,1\n51,2\n55,3\n")
    with pytest.raises(daexp.InputError, match="counts the columns"):
        daexp.run("model=lotka_volterra", "method=etkf", f"prior.path={path}")
