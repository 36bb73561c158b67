"""NetCDF and HDF5 files, laid out as their providers do, put each value in its place."""

import itertools
import subprocess
import sys

import cftime
import h5py
import netCDF4
import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal

import daexp
from daexp.errors import InputError
from daexp.netcdf.times import TimeUnits
from daexp.netcdf.variables import open_netcdf

DAYS = {"units": "days since 2020-01-01"}
NORTH, EAST = {"units": "degrees_north"}, {"units": "degrees_east"}
TRUTH = np.arange(24.0).reshape(2, 3, 4)  # time × y × x; a value is its place in the state, + 12 t.


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "still.py").write_text("def step(x, t, dt):\n    return x\n")


def write(form="NETCDF4", path="a.nc", **variables):
    """Store each (dimensions, values, attributes) just as it is given."""
    with netCDF4.Dataset(path, "w", format=form) as file:
        for name, (dimensions, values, *rest) in variables.items():
            values, attributes = np.asarray(values), dict(*rest)
            for dimension, length in zip(dimensions.split(), values.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, length)
            kind = str if values.dtype.kind == "U" else values.dtype
            fill = attributes.pop("_FillValue", None)
            stored = file.createVariable(name, kind, dimensions.split(), fill_value=fill)
            stored.set_auto_maskandscale(False)
            stored.setncatts(attributes)
            stored[...] = values


def days(count):
    return "time", np.arange(float(count)), DAYS


def characters(words):
    return np.array(words, "S8").view("S1").reshape(len(words), 8)


def run(*keys, path="a.nc"):
    return daexp.run("obs=file", f"obs.path={path}", *keys)


def series(*keys, path="a.nc"):
    result = run("model=local_level", "method=kf", *keys, path=path)
    values = result["observations/value"]
    return result["observations/at"][~np.isnan(values)], values[~np.isnan(values)]


def on_grid(*keys, shape=(3, 4), names=("u",), path="a.nc"):
    model = {"name": "python", "path": "still.py", "dt": 1}
    model["size"] = int(np.prod(shape)) * len(names)
    model |= {"spacing": 1, "shape": list(shape), "names": list(names)}
    return run({"model": model}, "method=etkf", *keys, path=path)


def assert_placed(result, count=24):
    points = np.array([int(name[1:]) for name in result["observations/name"]])
    assert len(points) == count
    assert_array_equal(result["observations/value"], points + 12 * result["observations/at"])


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA"])
@pytest.mark.parametrize(
    ("stored", "attributes", "wanted"),
    [
        (np.int16([310, -32767, 320]), {"scale_factor": 0.01}, [3.1, 3.2]),
        (np.float32([10, -999, 12]), {"valid_range": np.float32([0, 100])}, [10, 12]),
        (np.int16([10, 101, 12]), {"valid_max": np.int16(100)}, [10, 12]),
        (np.float32([0.1, 0.05, 12]), {"valid_min": 0.1}, [0.1, 12]),
        (
            np.int8([120, -1, -56]),
            {"_Unsigned": "true", "scale_factor": 0.1, "_FillValue": np.int8(-1)},
            [12, 20],
        ),
        (np.float32([1, -999.9, 2]), {"missing_value": -999.9}, [1, 2]),
        (np.float32([1, -99, 2]), {"missing_value": "-99"}, [1, 2]),
        (np.float32([1, 9.96921e36, 2]), {}, [1, 2]),
        (  # NCEP's range is for the unpacked values.
            np.int16([-20000, 32766, -19000]),
            {"scale_factor": 0.01, "add_offset": 477.65, "missing_value": np.int16(32766)}
            | {"valid_range": np.float32([150, 350])},
            [277.65, 287.65],
        ),
    ],
)
def test_packing_and_masks(form, stored, attributes, wanted):
    write(form, time=days(3), level=("time", stored, attributes))
    assert_allclose(series(), [[0, 2], wanted], rtol=1e-7)


@pytest.mark.parametrize("units", ["Hours Since 2020-01-01", ["hours since 2020-01-01"]])
def test_units_in_capitals_or_as_a_string(units):
    write(time=("time", [0.0, 24, 36]), level=("time", [1.0, 2, 3]))
    with netCDF4.Dataset("a.nc", "a") as file:
        setter = file["time"].setncattr if isinstance(units, str) else file["time"].setncattr_string
        setter("units", units)
    assert_array_equal(series(), [[0, 1, 1.5], [1, 2, 3]])


@pytest.mark.parametrize(
    ("units", "date"),
    [
        ("hours since 2020-01-01 6", "2020-01-01T07:00:00"),
        ("hours since 2020-01-01  06:30", "2020-01-01T07:30:00"),
        ("hours since 2020-1-1 00:00:00 -6:00", "2020-01-01T07:00:00"),
        ("hours since 2020-1-1 00:00:00 0:00", "2020-01-01T01:00:00"),
        ("hours since 2020-01-01T06:00+0530", "2020-01-01T01:30:00"),
        ("seconds since 1970-01-01T00:00:00Z", "1970-01-01T00:00:01"),
        ("days since 1950-01-01 00:00:00 UTC", "1950-01-02"),
        ("nanoseconds since 2020-01-01 00:00:00.000000000", "2020-01-01"),
    ],
)
def test_reference_dates(units, date):
    parsed = TimeUnits.parse(units, "")
    assert parsed.date(int(parsed.moments(np.ones(1))[0])) == date


@pytest.mark.parametrize(
    "units", ["months since 2020-01-01", "days since 2020-01-01 00:00 EST", "days since 01-02-2020"]
)
def test_units_that_give_no_dates_are_refused(units):
    write(time=("time", [0.0, 1], {"units": units}), level=("time", [1.0, 2]))
    with pytest.raises(InputError, match=r"obs\.time_format=number"):
        series()
    assert_array_equal(series("obs.time_format=number")[0], [0, 1])


def test_the_standard_calendar_is_julian_before_1582():
    units = {"units": "hours since 1-1-1 00:00:0.0"}
    write(time=("time", [17067072.0, 17067096], units), level=("time", [1.0, 2]))
    assert_array_equal(series("run.start=1948-01-01")[0], [0, 1])


@pytest.mark.parametrize(
    ("calendar", "february"),
    [("noleap", 28), ("365_day", 28), ("360_day", 30), ("all_leap", 29), ("julian", 29)],
)
def test_a_climate_models_calendar(calendar, february):
    units = {"units": "hours since 1850-01-01", "calendar": calendar, "bounds": "time_bnds"}
    dates = [cftime.datetime(2000, month, 1, calendar=calendar) for month in (2, 3)]
    hours = cftime.date2num(dates, units["units"]).astype(float)
    edges = np.transpose([hours, hours + 1])
    write(time=("time", hours, units), time_bnds=("time bnds", edges), tas=("time", [1.0, 2]))
    assert_array_equal(series()[0], [0, february])
    assert_array_equal(series("run.start=2000-02-11"), [[february - 10], [2]])
    with pytest.raises(InputError, match=f"no date on the {calendar} calendar"):
        series("run.start=2000-02-31")


def test_cdos_absolute_times():
    stamps = [20200131, 20200201 + 1 / 24]
    write(time=("time", stamps, {"units": "day as %Y%m%d.%f"}), level=("time", [1.0, 2]))
    assert_allclose(series()[0], [0, 25 / 24], rtol=1e-14)


def test_wrfs_times_as_text():
    times = np.array(["2020-01-01_00:00:00", "2020-01-02_12:00:00"], "S19").view("S1")
    write(Times=("Time DateStrLen", times.reshape(2, 19)), T2=("Time", [1.0, 2]))
    assert_array_equal(series(), [[0, 1.5], [1, 2]])


def test_a_data_frame_through_xarray():
    times = np.array(["2020-01-01", "NaT", "2020-01-03"], "M8[ns]")
    file = xarray.Dataset({"time": ("index", times), "sst": ("index", [1, np.nan, 2])})
    file.assign_coords(index=[0, 1, 2]).to_netcdf("a.nc")
    assert_array_equal(series(), [[0, 2], [1, 2]])
    file.assign(sst=("index", [1, 5, 2])).to_netcdf("a.nc")
    with pytest.raises(InputError, match=r"row 2.*is no time"):
        series()


def test_a_field_between_grid_points_is_the_one_named():
    write(time=days(1), y=("y", [1.5]), x=("x", [0.5, 2.5]), v=("time y x", [[[1.0, 2]]]))
    keys = "obs.value_column=v", "obs.position_column=[x,y]"
    assert on_grid(*keys, names=["u", "v"])["observations/name"].tolist() == ["v", "v"]
    mapped = on_grid(*keys, "obs.columns={v:w}", names=["u", "w"])
    assert mapped["observations/name"].tolist() == ["w", "w"]


def test_erddap_rows_of_two_stations():
    write(
        "NETCDF3_CLASSIC",
        station=("row station_strlen", characters(["A", "B", "A", "B"])),
        latitude=("row", np.float32([40, 41, 40, 41]), NORTH),
        time=(
            "row",
            np.array([0, 0, 1, 1]) * 43200.0,
            {"units": "seconds since 1970-01-01T00:00:00Z"},
        ),
        wtmp=("row", np.float32([1, 2, 3, 4]), {"_FillValue": np.float32(-9999999)}),
    )
    keys = "obs.columns={wtmp:level}", "obs.rows={station:B}"
    assert_array_equal(series(*keys), [[0, 0.5], [2, 4]])


def test_argo_profiles():
    julian = {"units": "days since 1950-01-01 00:00:00 UTC"}
    write(
        "NETCDF3_CLASSIC",
        DATA_TYPE=("STRING8", characters(["Argo"])[0]),
        JULD_LOCATION=("N_PROF", [25000.5, 25011], julian),
        JULD=("N_PROF", [25000.0, 25010], julian | {"standard_name": "time"}),
        PRES=("N_PROF N_LEVELS", np.float32([[5, 10], [5, 10]]), {"axis": "Z"}),
        TEMP=("N_PROF N_LEVELS", np.float32([[20, 19], [21, 18]])),
        TEMP_QC=("N_PROF N_LEVELS", np.array([["1", "1"], ["1", "4"]], "S1")),
    )
    assert_array_equal(series("obs.columns={TEMP0:level}"), [[0, 10], [20, 21]])
    keys = "obs.columns={TEMP:level}", "obs.rows={PRES:10,TEMP_QC:1}"
    assert_array_equal(series(*keys), [[0], [19]])


def test_several_times_with_nothing_to_choose_by_are_refused():
    write(sent=("n", [0.0, 1], DAYS), taken=("n", [0.0, 2], DAYS), level=("n", [1.0, 2]))
    with pytest.raises(InputError, match=r"sent, taken.*obs\.time"):
        series()
    assert_array_equal(series("obs.time=taken")[0], [0, 2])


def test_a_forecast_is_at_its_valid_time():
    write(
        time=("time", [0.0, 1], DAYS | {"standard_name": "forecast_reference_time"}),
        step=("step", [0.0, 6], {"units": "hours"}),
        valid_time=("time step", [[0, 0.25], [1, 1.25]], DAYS | {"standard_name": "time"}),
        level=("time step", [[1.0, 2], [3, 4]]),
    )
    assert_array_equal(series(), [[0, 0.25, 1, 1.25], [1, 2, 3, 4]])


STATIONS = {"station_name": ("station", ["A", "B"], {"cf_role": "timeseries_id"})}


@pytest.mark.parametrize(
    "layout",
    [
        {"time": days(2), "level": ("station time", [[1.0, 2], [3, 4]])},
        {
            "time": ("station obs", [[5, 6, 7], [0, 1, np.nan]], DAYS),
            "level": ("station obs", [[1, 2, 2], [3, 4, np.nan]]),
        },
        {
            "row_size": ("station", [1, 2], {"sample_dimension": "obs"}),
            "time": ("obs", [5.0, 0, 1], DAYS),
            "level": ("obs", [1.0, 3, 4]),
        },
        {
            "index": ("obs", [1, 0, 1], {"instance_dimension": "station"}),
            "time": ("obs", [0.0, 0, 1], DAYS),
            "level": ("obs", [3.0, 1, 4]),
        },
    ],
    ids=["orthogonal", "incomplete", "contiguous", "indexed"],
)
def test_station_series(layout):
    write(**STATIONS, **layout)
    assert_array_equal(series("obs.rows={station_name:B}"), [[0, 1], [3, 4]])


def test_a_group_inherits_its_time():
    root = xarray.Dataset(coords={"time": np.array(["2020-01-01", "2020-01-03"], "M8[ns]")})
    tree = xarray.DataTree.from_dict(
        {"/": root, "buoy": xarray.Dataset({"level": ("time", [1, 2])})}
    )
    tree.to_netcdf("a.nc")
    assert_array_equal(series("obs.group=buoy"), [[0, 2], [1, 2]])
    with pytest.raises(InputError, match=r"no group boy.*buoy"):
        series("obs.group=boy")


@pytest.mark.parametrize("engine", ["netcdf4", "h5netcdf", "scipy"])
def test_a_map_in_any_order_of_axes_and_directions(engine):
    times = np.array(["2020-01-01", "2020-01-02"], "M8[ns]")
    coordinates = {"time": times, "lat": [0.0, 1, 2], "lon": [0.0, 1, 2, 3]}
    whole = xarray.Dataset({"u": (("time", "lat", "lon"), TRUTH)}, coordinates)
    for place, order in enumerate(itertools.permutations(coordinates)):
        steps = {
            "lat": slice(None, None, (-1) ** place),
            "lon": slice(None, None, (-1) ** (place // 2)),
        }
        whole.isel(steps).transpose(*order).to_netcdf("a.nc", engine=engine)
        assert_placed(on_grid())


def test_era5_north_first_under_another_name():
    write(
        number=("", np.int64(0)),
        valid_time=("valid_time", [0, 86400], {"units": "seconds since 1970-01-01"}),
        pressure_level=("pressure_level", [500.0], {"units": "hPa"}),
        latitude=("latitude", [50.5, 50.25, 50], NORTH),
        longitude=("longitude", [359.5, 359.75, 0, 0.25], EAST),
        expver=("valid_time", ["0001", "0005"]),
        t=("valid_time pressure_level latitude longitude", np.float32(TRUTH[:, None, ::-1])),
    )
    assert_placed(on_grid("obs.columns={t:u}"))
    with pytest.raises(InputError, match=r"obs\.columns={t:u}"):
        on_grid()


def test_part_of_a_map_and_a_single_time():
    write(
        time=("", 3.0, DAYS),
        y=("y", [2.0, 1]),
        x=("x", [1.0, 3]),
        u=("y x", TRUTH[0, :0:-1, 1::2]),
    )
    assert_placed(on_grid(), 4)


def test_axes_known_only_by_name_or_by_auxiliary_coordinates():
    write(time=days(2), u=("time x y", TRUTH.transpose(0, 2, 1)))
    assert_placed(on_grid())
    lat, lon = np.meshgrid([52.0, 51, 50], [7.0, 8, 9, 10])
    write(
        time=days(2),
        nav_lat=("a b", lat + 0.1 * lon, NORTH),
        nav_lon=("a b", lon - 0.1 * lat, EAST),
        u=("time a b", TRUTH[:, ::-1].transpose(0, 2, 1)),
    )
    assert_placed(on_grid())


def test_a_ring_stored_about_zero():
    write(time=days(1), x=("x", [-2.0, -1, 0, 1]), u=("time x", [[2.0, 3, 0, 1]]))
    assert_placed(on_grid("model.periodic=true", shape=[4]), 4)


def test_stations_on_and_between_grid_points():
    def stations(x):
        write(time=days(1), x=("n", x), y=("n", [2.0, 0]), u=("time n", [[9.0, 3]]))

    stations([1.0, 3])
    assert_placed(on_grid(), 2)
    stations([1.5, 3])
    with pytest.raises(InputError, match=r"obs.value_column=u 'obs.position_column=\[x,y\]'"):
        on_grid()
    result = on_grid("obs.value_column=u", "obs.position_column=[x,y]")
    found = [result[f"observations/{name}"] for name in ("position_x", "position_y", "value")]
    assert_array_equal(found, [[1.5, 3], [2, 0], [9, 3]])


def test_one_layer_of_several():
    layers = np.stack([TRUTH + 100, TRUTH], axis=1)
    write(time=days(2), depth=("depth", [0.0, 10]), u=("time depth y x", layers))
    with pytest.raises(InputError, match=r"obs\.rows={depth:VALUE}"):
        on_grid()
    assert_placed(on_grid("obs.rows={depth:10}"))


@pytest.mark.parametrize(
    ("y", "x"),
    [
        ([0, 1, 2], [0, 1, 2, 3, 4]),
        ([10, 11, 12, 13], [10, 11, 12]),
        ([0, 1, 2], [0, 1, 2, 30]),
        ([0, 1, 2], [0, 0.5, 1, 1.5]),
        ([0, 1, 1], [0, 1, 2, 3]),
    ],
)
def test_coordinates_that_do_not_fit_are_refused(y, x):
    write(time=days(1), y=("y", y), x=("x", x), u=("time y x", np.ones((1, len(y), len(x)))))
    with pytest.raises(InputError, match=r"does not fit the grid of u.*obs\.position_column"):
        on_grid()


def test_positions_on_a_line_can_still_be_named_one_by_one():
    write(time=days(1), x=("x", [5.0, 10]), u=("time x", [[3.0, 1]]))
    assert_placed(on_grid("obs.columns={u_at_5:u3,u_at_10:u1}", shape=[4]), 2)


def test_plain_hdf5_with_and_without_scales():
    with h5py.File("a.h5", "w") as file:
        file["time"], file["u"] = [0.0, 1], TRUTH
    assert_placed(on_grid(path="a.h5"))
    with h5py.File("a.h5", "a") as file:
        file["u"][...], file["axes/y"] = TRUTH[:, ::-1], [2.0, 1, 0]
        file["axes/y"].make_scale()
        file["u"].dims[1].attach_scale(file["axes/y"])
    with h5py.File("a.h5"):  # As in a notebook that has looked at it.
        assert_placed(on_grid(path="a.h5"))


def test_plain_hdf5_with_coordinates_beside_the_map():
    with h5py.File("a.h5", "w") as file:
        file["time"], file["u"] = [0.0, 1], TRUTH[:, ::-1].transpose(0, 2, 1)
        file["lat"], file["lon"] = [52.0, 51, 50], [7.0, 8, 9, 10]
    assert_placed(on_grid(path="a.h5"))


def test_plain_hdf5_has_no_default_fill_for_integers():
    with h5py.File("a.h5", "w") as file:
        file["t"], file["level"], file["other"] = [0, 1], np.uint8([255, 3]), [1, 2, 3]
    assert_array_equal(series(path="a.h5"), [[0, 1], [255, 3]])


@pytest.mark.parametrize(
    "form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"]
)
def test_a_file_that_is_cut_short_is_refused(form, tmp_path):
    write(form, time=days(3), level=("time", [1.0, 2, 3], {"units": "m", "valid_min": 0.0}))
    assert_array_equal(series()[1], [1, 2, 3])
    (tmp_path / "b.nc").write_bytes((tmp_path / "a.nc").read_bytes()[:-4])
    with pytest.raises(InputError, match=r"cut short|truncated"):
        series(path="b.nc")


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_only_a_local_file_is_opened(form, tmp_path, monkeypatch):
    write(form, time=days(2), level=("time", [1.0, 2]))
    (tmp_path / "file:").mkdir()
    (tmp_path / "a.nc").rename("file:/é #mode=zarr.nc")
    assert_array_equal(series(path="'file:/é #mode=zarr.nc'")[1], [1, 2])
    monkeypatch.setattr(netCDF4, "Dataset", lambda *_, **__: pytest.fail("It was opened."))
    with pytest.raises(InputError, match="Download it"):
        series(path="'https://example.invalid/a.nc'")
    with pytest.raises(InputError, match="no plain file"), open_netcdf(tmp_path):
        pass


@pytest.mark.parametrize("imports", ["h5py, netCDF4", "netCDF4, h5py"])
def test_either_hdf5_library_may_be_loaded_first(imports):
    write(time=days(2), level=("time", [1.0, 2]))
    script = f"""import {imports}, daexp
with netCDF4.Dataset("a.nc"), h5py.File("a.nc"):
    daexp.run("model=local_level", "obs=file", "obs.path=a.nc", folder="run")
print(daexp.load("run")["observations/value"])"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.splitlines()[-1:] == ["[1. 2.]"], done.stderr
