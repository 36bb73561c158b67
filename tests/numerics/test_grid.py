"""Spaces, grids and tapers, against searches through every point and every image of it."""

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal

import daexp
from daexp.models.layout import Field, Layout
from daexp.numerics.geometry import Box
from daexp.numerics.grid import RegularGrid
from daexp.numerics.tapers import Taper, gaspari_cohn

GRIDS = {
    "line": RegularGrid([9], 0.5, [-1]),
    "ring": RegularGrid([9], 0.5, [-1], [4.5]),
    "channel": RegularGrid([4, 6], 2, [1, -3], [0, 12]),
}


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_nearest_points_averages_and_tapers_are_those_of_all_distances(grid):
    rng, (first, length), points = np.random.default_rng(0), grid.extent, grid.positions()
    sites, values = first + rng.random((40, len(first))) * length, rng.normal(size=grid.size)
    period, radius = np.array(grid.space.period), 1.5 * grid.spacing
    gaps = np.array([reference.distances(site, points, period) for site in sites])
    assert_array_equal(grid.nearest(sites), gaps.argmin(axis=1))
    near, weights = grid.average(sites, radius)
    assert_allclose(
        (values[near] * weights).sum(axis=1), [values[g <= radius].mean() for g in gaps]
    )
    wanted = np.vectorize(reference.gaspari_cohn, otypes=[float])(gaps, radius)
    sites[3], wanted[3] = np.nan, 0
    assert_allclose(
        Taper(grid.space, radius, gaspari_cohn).table(sites, points), wanted, atol=1e-12
    )


def test_a_centre_lies_the_short_way_round():
    space = Box((0.0, 10.0))
    centre = space.centre(np.array([[0.0, 1.0], [8.0, 7.0]]))
    assert_allclose([space.wrap(centre), space.wrap(centre, -5.0)], [[4, 9], [4, -1]])


class Coast(RegularGrid):
    """Its first cell is land."""

    def __init__(self):
        super().__init__([3, 3], 1)
        self.size = 8

    def pack(self, fields):
        return fields.reshape(*fields.shape[:-2], -1)[..., 1:]


def test_a_layout_follows_a_grid_that_has_fewer_points_than_its_shape():
    layout = Layout(Field("a", Coast()), Field("b", Coast()))
    assert layout.size == 16
    assert layout.positions[layout.select(["b"], "key", 2)].tolist() == [[0, 2], [2, 0], [2, 2]]


def test_fields_in_different_spaces_have_no_common_positions():
    assert Layout(Field("a", GRIDS["line"]), Field("b", GRIDS["ring"])).positions is None
    with pytest.raises(daexp.InputError, match="obs=moving needs a regular grid"):
        Field("a", (3,)).regular_grid("obs=moving")


def test_a_stored_layout_has_the_same_geometry():
    layout = Layout(Field("h", GRIDS["channel"], "m"))
    again = Layout.from_stored(**layout.stored())
    assert again.space == layout.space
    assert_array_equal(again.positions, layout.positions)
