"""The sphere, meshes and masked grids, against known distances and plain formulas."""

import itertools

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from daexp.numerics.geometry import Box, Layered, Vertical
from daexp.numerics.mapped_grid import MappedGrid
from daexp.numerics.meshes import Curvilinear, Rectilinear, Scattered
from daexp.numerics.neighbourhood import entries
from daexp.numerics.sphere import Sphere
from daexp.numerics.tapers import Taper, gaspari_cohn
from daexp.numerics.tiles import make_tiles

SPHERE, PLANE = Sphere(), Box((0.0, 0.0))
OCEAN = Layered(SPHERE, Vertical("depth", "m", is_downward=True))
DEGREE = 6371 * np.pi / 180
LEVELS = np.array([5.0, 20, 70, 300])


def anywhere(count, seed=0):
    rng = np.random.default_rng(seed)
    latitudes = np.degrees(np.arcsin(rng.uniform(-1, 1, count)))
    return np.column_stack([latitudes, rng.uniform(-180, 360, count)])


def by_cosines(first, second):
    (a, b), (c, d) = np.radians(first).T, np.radians(second).T
    cosine = np.sin(a)[:, None] * np.sin(c)
    cosine += np.cos(a)[:, None] * np.cos(c) * np.cos(b[:, None] - d)
    return 6371 * np.arccos(cosine.clip(-1, 1))


def smooth(places):
    latitude, longitude = np.radians(places).T
    return np.cos(latitude) * np.sin(longitude + 1) + np.sin(latitude)


def interpolated(grid, values, sites):
    points, weights = grid.interpolation(sites)
    return (values[points] * weights).sum(axis=1)


@pytest.mark.parametrize(
    ("first", "second", "degrees"),
    [
        ((0, 179), (0, -179), 2),
        ((89, 10), (89, 190), 2),
        ((90, 0), (90, 123), 0),
        ((0, 0), (0, 180), 180),
        ((45, 7), (45 + 1e-6, 7), 1e-6),
    ],
)
def test_distances_follow_great_circles(first, second, degrees):
    found = SPHERE.distance(np.array(first, float), np.array(second, float))
    assert found == pytest.approx(degrees * DEGREE, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("vertical_radius", [None, 60])
@pytest.mark.parametrize("radius", [1500, 30_000])
def test_tiles_hold_the_product_of_both_tapers(radius, vertical_radius):
    mesh = Rectilinear(SPHERE, np.arange(-90, 91, 15), np.arange(0, 360, 20))
    mask = np.random.default_rng(1).random((4, 13, 18)) < 0.8
    positions = MappedGrid(mesh, OCEAN, "zyx", LEVELS, mask).positions()
    sites = np.column_stack([np.linspace(0, 300, 200), anywhere(200)])
    expected = gaspari_cohn(by_cosines(positions[:, 1:], sites[:, 1:]) / radius)
    if vertical_radius:
        expected *= gaspari_cohn(np.abs(positions[:, :1] - sites[:, 0]) / vertical_radius)
    taper, found = Taper(OCEAN, radius, gaspari_cohn, vertical_radius), np.zeros(expected.shape)
    points, near, weights = entries(make_tiles(positions, sites, taper))
    np.add.at(found, (points, near), weights)
    np.testing.assert_allclose(found, expected, atol=1e-10)
    np.testing.assert_allclose(taper.table(positions, sites), expected, atol=1e-10)


@pytest.mark.parametrize("axes", ["".join(each) for each in itertools.permutations("zyx")])
@pytest.mark.parametrize("way", [1, -1])
def test_any_order_of_uneven_axes_interpolates_as_scipy_does(axes, way):
    rng = np.random.default_rng(2)
    latitudes, longitudes = np.array([-30.0, -10, -5, 20, 50]), np.array([160.0, 175, 185, 200])
    field = rng.normal(size=(4, 5, 4))
    sites = rng.uniform([5, -30, 160], [300, 50, 200], (50, 3))
    expected = RegularGridInterpolator((LEVELS, latitudes, longitudes), field)(sites)
    mesh = Rectilinear(SPHERE, latitudes[::way], ((longitudes + 180) % 360 - 180)[::way])
    grid = MappedGrid(mesh, OCEAN, axes, LEVELS[::way])
    values = grid.pack(field[::way, ::way, ::way].transpose(["zyx".index(a) for a in axes]))
    for turns in (0, -360):
        found = interpolated(grid, values, sites + np.array([0, 0, turns]))
        np.testing.assert_allclose(found, expected)
    np.testing.assert_allclose(interpolated(grid, values, grid.positions()), values)
    beyond = np.array([[10, 0, 0], [10, 70, 180], [500, 0, 180], [-9, 0, 180]])
    assert grid.covers(np.array([[0.0, 0, 180]])).all() and not grid.contains(beyond).any()


def test_land_is_no_point_and_enters_no_value():
    mask = np.array([[True, True, False], [True, False, False]])
    grid = MappedGrid(Rectilinear(PLANE, np.arange(2), np.arange(3)), PLANE, "yx", mask=mask)
    values = grid.pack(np.array([[1.0, 2, 1e20], [3, 1e20, 1e20]]))
    assert values.tolist() == [1, 2, 3]
    assert (np.isnan(grid.unpack(values)) == ~mask).all()
    sites = np.array([[0.25, 0.25], [0, 1.4], [0.9, 0.9], [0, 1.6], [0, 9]])
    assert grid.covers(sites).tolist() == [True, True, False, False, False]
    assert grid.contains(sites).tolist() == [True, True, True, True, False]
    np.testing.assert_allclose(interpolated(grid, values, sites[:2]), [(9 + 6 + 9) / 15, 2])
    assert grid.nearest(sites[[0, 1, 3, 4]]).tolist() == [0, 1, 1, 1]


def rotated(places, degrees=40):
    x, y, z = SPHERE.embedded(places).T / 6371
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    x, z = cos * x + sin * z, cos * z - sin * x
    return np.degrees(np.arcsin(z.clip(-1, 1))), np.degrees(np.arctan2(y, x))


def global_mesh(kind):
    plain = Rectilinear(SPHERE, np.arange(-88.5, 90, 3), np.arange(-180, 180, 3))
    if kind == "curvilinear":
        return Curvilinear(SPHERE, *(a.reshape(plain.shape) for a in rotated(plain.positions())))
    if kind == "scattered":  # A Fibonacci lattice.
        turns = np.arange(4000) + 0.5
        return Scattered(SPHERE, np.degrees(np.arcsin(1 - turns / 2000)), turns * 137.50776 % 360)
    return plain


@pytest.mark.parametrize("kind", ["rectilinear", "curvilinear", "scattered"])
def test_a_global_mesh_covers_the_poles_and_the_date_line(kind):
    grid = MappedGrid(global_mesh(kind), SPHERE, "c" if kind == "scattered" else "yx")
    sites = np.vstack([anywhere(2000), [[90, 0], [-90, 77], [10, 180], [10, 178.9], [0, -180]]])
    assert grid.covers(sites).all()
    errors = np.abs(interpolated(grid, smooth(grid.positions()), sites) - smooth(sites))
    # The error is of second order in the 3° step, but of first order in the cap about a pole.
    assert np.quantile(errors, 0.99) < np.radians(3) ** 2 and errors.max() < np.radians(3)
    assert grid.separation(grid.size) == pytest.approx(3 * DEGREE, rel=0.25)


@pytest.mark.parametrize("mesh", [Curvilinear, Scattered])
def test_a_bent_mesh_gives_a_linear_field_exactly_and_knows_its_edge(mesh):
    radius, angle = np.meshgrid(np.linspace(10, 20, 11), np.linspace(0, 4, 60), indexing="ij")
    y, x = radius * np.sin(angle), radius * np.cos(angle)
    own = mesh(PLANE, y, x) if mesh is Curvilinear else mesh(PLANE, y.ravel(), x.ravel())
    grid = MappedGrid(own, PLANE, "yx" if mesh is Curvilinear else "c")
    radius, angle = np.random.default_rng(3).uniform([10, 0], [19.9, 4], (300, 2)).T
    sites = np.column_stack([radius * np.sin(angle), radius * np.cos(angle)])
    assert grid.covers(sites).all()
    np.testing.assert_allclose(interpolated(grid, grid.positions() @ [2, 3], sites), sites @ [2, 3])
    hole, gap, far, fringe = [0, 0], [-14, 5], [30, 0], [0.01, 20.2]
    assert grid.covers(np.array([hole, gap, far, fringe])).tolist() == [False, False, False, True]


def test_an_average_keeps_to_one_level():
    mesh = Rectilinear(SPHERE, np.arange(-2, 3), np.arange(-2, 3))
    grid = MappedGrid(mesh, OCEAN, "zyx", LEVELS)
    points, weights = grid.average(np.array([[60.0, 0, 0]]), 1.1 * DEGREE)
    assert np.count_nonzero(weights) == 5
    np.testing.assert_allclose(weights[0] @ grid.positions()[points[0]], [70, 0, 0], atol=1e-12)
