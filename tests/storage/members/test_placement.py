"""Finding the land, the places and the levels in files laid out as real models write them."""

import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import daexp
from daexp.storage.members.state_file import describe

LINE, LEVELS = np.arange(4.0), np.array([5.0, 50.0])
LAT, LON = np.meshgrid(40 + LINE, 10 + LINE, indexing="ij")
SEA = np.ones((4, 4), bool)
SEA[0, 1:] = False
VALUES = 1 + np.arange(16.0).reshape(4, 4)
MAP = ("j", "i")
PLACES = {"lat": (MAP, LAT), "lon": (MAP, LON)}


def stored(path, **variables):
    with netCDF4.Dataset(path, "w") as file:
        for name, (axes, values) in variables.items():
            for axis, length in zip(axes, np.shape(values), strict=True):
                if axis not in file.dimensions:
                    file.createDimension(axis, length)
            file.createVariable(name, "f8", axes)[:] = values
    return path


@pytest.fixture
def grids(tmp_path):
    def of(member, grid=None, names=()):
        grid = grid and stored(tmp_path / "grid.nc", **grid)
        layout = describe(stored(tmp_path / "member.nc", **member), names, grid, None)[1]
        return {field.name: field.grid for field in layout.fields}

    return of


@pytest.mark.parametrize(
    ("name", "mask", "values", "is_land"),
    [
        ("mask_rho", SEA, VALUES, True),
        ("tmask", SEA, VALUES * SEA, True),
        ("land_mask", ~SEA, VALUES * SEA, True),
        ("LANDMASK", ~SEA, VALUES, False),
        ("ice_mask", SEA, VALUES, False),
    ],
)
def test_a_members_own_mask_counts_where_it_means_no_value(grids, name, mask, values, is_land):
    grid = grids({"temp": (MAP, values), name: (MAP, mask), **PLACES})["temp"]
    assert_array_equal(grid.mask, SEA if is_land else None)


def test_a_mask_is_cut_like_its_field_and_serves_the_surface_too(grids):
    deep = np.array([SEA, SEA & (LON < 12)])
    member = {"temp": (("z", *MAP), [VALUES] * 2), "ssh": (MAP, VALUES), **PLACES}
    found = grids(member, {"tmask": (("t", "z", *MAP), [deep])}, ["temp[:,:-1,:]", "ssh"])
    assert_array_equal(found["temp"].mask, deep[:, :-1])
    assert_array_equal(found["ssh"].mask, SEA)


def test_a_square_mask_is_placed_by_the_names_of_its_axes(grids):
    lines = {"lat": (("lat",), 40 + LINE), "lon": (("lon",), 10 + LINE)}
    member = {"temp": (("lon", "lat"), VALUES), "u": (("lon_u", "lat"), VALUES), **lines}
    member["lon_u"] = ("lon_u",), 10.5 + LINE
    found = grids(member, {"mask": (("lat", "lon"), SEA), **lines})
    assert_array_equal(found["temp"].mask, SEA.T)
    assert_array_equal(found["temp"].positions(), np.column_stack([LAT.T[SEA.T], LON.T[SEA.T]]))
    assert found["u"].positions()[0].tolist() == [40, 10.5]


def test_a_mask_that_fits_nothing_is_refused(grids):
    with pytest.raises(daexp.InputError, match="fits no field"):
        grids({"temp": (MAP, VALUES), **PLACES}, {"mask": (MAP, SEA[:3])})


def test_zeros_without_a_mask_are_pointed_out(tmp_path):
    path = stored(tmp_path / "member.nc", temp=(MAP, VALUES * SEA), **PLACES)
    assert "If they are land" in describe(path, [], None, None)[2][0]


def test_a_field_named_like_an_axis_is_no_coordinate(grids):
    found = grids({"eta": (MAP, VALUES), "temp": (MAP, VALUES), **PLACES})
    assert_array_equal(found["temp"].positions(), np.column_stack([LAT.ravel(), LON.ravel()]))


def test_staggered_places_on_shared_axes_go_by_name(grids):
    member = {"lon_t": (MAP, LON), "lat_t": (MAP, LAT), "lon_u": (MAP, LON + 0.5)}
    member |= {"lat_u": (MAP, LAT), "u": (MAP, VALUES), "temp": (MAP, VALUES)}
    assert grids(member, names=["u"])["u"].positions()[0].tolist() == [40, 10.5]
    with pytest.raises(daexp.InputError, match="lon_temp and lat_temp"):
        grids(member)


@pytest.mark.parametrize(
    ("axis", "name"), [("nav_lev", "nav_lev"), ("nVertLevels", "depth"), ("n", "depth")]
)
def test_depths_are_found_beside_a_list_of_cells(grids, axis, name):
    member = {"latCell": (("c",), LAT.ravel()), "lonCell": (("c",), LON.ravel())}
    member |= {"temp": (("c", axis), np.ones((16, 2))), name: ((axis,), LEVELS)}
    grid = grids(member)["temp"]
    assert grid.space.vertical.name == "depth"
    assert_allclose(grid.positions()[:3], [[5, 40, 10], [50, 40, 10], [5, 40, 11]])


def test_a_depth_is_not_taken_for_a_level_that_follows_the_terrain(tmp_path):
    for member in range(2):
        path = tmp_path / f"m{member}.nc"
        temp = ("s_rho", *MAP), [VALUES + member] * 2
        stored(path, temp=temp, s_rho=(("s_rho",), [-0.75, -0.25]), **PLACES)
    keys = {"model": "none", "method": "etkf", "prior.path": tmp_path / "m{member}.nc"}
    rows = {"time": [0], "lon": [11], "lat": [41], "temp": [7]}
    assert daexp.run(keys, observations=rows | {"z": [-0.5]})["observations/innovation"] == 0.5
    with pytest.raises(daexp.InputError, match="terrain_level"):
        daexp.run(keys, observations=rows | {"depth": [0.5]})
