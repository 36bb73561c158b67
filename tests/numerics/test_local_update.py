import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose

from daexp.numerics.arrays import split_mean
from daexp.numerics.geometry import Box
from daexp.numerics.local_update import LocalTransform
from daexp.numerics.neighbourhood import Neighbourhood
from daexp.numerics.tapers import Taper, gaspari_cohn

# Grid shape, period, observed variables, radius.
NETWORKS = {
    "ring": ((40,), [40], np.s_[:], 14),
    "ring with a ragged tile": ((47,), [47], np.s_[::2], 6.5),
    "ring of many batches": ((371,), [371], np.s_[::3], 9),
    "radius past half the ring": ((45,), [45], np.s_[::2], 30),
    "radius past the ring": ((7,), [7], np.s_[:], 100),
    "radius within one spacing": ((41,), [41], np.s_[::2], 0.5),
    "unordered and repeated sites": ((50,), [50], [49, 3, 3, 0, 20], 8),
    "line": ((53,), [0], np.s_[::2], 7),
    "line mostly unobserved": ((400,), [0], np.s_[:6], 5),
    "one variable": ((1,), [0], np.s_[:], 2),
    "torus": ((9, 11), [9, 11], np.s_[::2], 3.5),
    "radius past the torus": ((4, 5), [4, 5], np.s_[::2], 30),
    "channel": ((7, 9), [0, 9], np.s_[::2], 3),
    "plane mostly unobserved": ((19, 21), [0, 0], np.s_[:4], 3),
    "box": ((4, 3, 5), [0, 3, 5], np.s_[::3], 2.5),
}


def compare(network, members, std, solve):
    shape, period, observed, radius = NETWORKS[network]
    rng = np.random.default_rng(members)
    positions = np.indices(shape).reshape(len(shape), -1).T - 2.25
    sites, period = positions[observed], np.array(period, dtype=float)
    root = reference.ensemble_root(members, len(positions), rng)
    std = std * rng.uniform(0.5, 2, len(sites))
    seen = root[:, observed] / std
    departure = rng.standard_normal(len(positions))[observed] / std + rng.normal(size=len(sites))
    for array in (root, seen, departure):
        array.flags.writeable = False
    near = Neighbourhood(positions, sites, Taper(Box(tuple(period)), radius, gaspari_cohn))
    scale = np.sqrt(members - 1)
    found = split_mean(LocalTransform(seen, departure, near).apply(root * scale))
    wanted = reference.local_update(root, seen, departure, positions, sites, period, radius, solve)
    assert_allclose(found[0], wanted[0], rtol=0, atol=1e-6)
    assert_allclose(found[1] / scale, wanted[1], rtol=0, atol=1e-6)


@pytest.mark.parametrize(("members", "std"), [(2, 1), (10, 20), (10, 1), (20, 0.2), (10, 0.03)])
@pytest.mark.parametrize("network", NETWORKS)
def test_matches_a_dense_letkf(network, members, std):
    compare(network, members, std, reference.transform)


@pytest.mark.parametrize("std", [1e-4, 1e-8])
@pytest.mark.parametrize("network", NETWORKS)
def test_matches_a_dense_letkf_for_tiny_errors(network, std):
    compare(network, 5, std, reference.precise_transform)


def test_taper_is_the_published_polynomial():
    distance = np.linspace(0, 1.5, 301)
    taper = gaspari_cohn(distance)
    assert_allclose(taper, [reference.gaspari_cohn(d, 1) for d in distance], atol=1e-14)
    assert (np.diff(taper) <= 0).all()
    assert not taper[distance >= 1].any()
