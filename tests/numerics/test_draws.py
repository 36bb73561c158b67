import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from daexp.numerics.draws import DrawBuffer, centred_directions, normal_members
from daexp.numerics.parallel import threads


@pytest.mark.parametrize("members", [3, 7, 40])
def test_directions_are_uniform_on_the_centred_sphere(members):
    rows = centred_directions(20_001, members, np.random.default_rng(members))
    assert_allclose(rows.sum(axis=1), 0, atol=1e-12)
    assert_allclose(np.linalg.norm(rows, axis=1), 1)
    # A squared coordinate of a uniform point in members − 1 dimensions has a beta law.
    law = stats.beta(1 / 2, (members - 2) / 2)
    assert stats.kstest(rows[:, -1] ** 2 / (1 - 1 / members), law.cdf).pvalue > 1e-3
    assert_allclose(np.cov(rows.T) * (members - 1), np.eye(members) - 1 / members, atol=0.04)


def test_rows_that_share_a_radius_are_uncorrelated():
    first, second = np.split(centred_directions(40_000, 10, np.random.default_rng(0)), 2)
    for power in (1, 2):
        assert abs(np.corrcoef(first[:, 0] ** power, second[:, 0] ** power)[0, 1]) < 0.03


def test_a_buffer_hands_out_no_item_twice():
    buffer = DrawBuffer(np.random.default_rng(0).random, numbers_each=2**10)
    counts = [1, 30, 5, 31, 32, 100, 2, 2]
    taken = [buffer.take(count) for count in counts]
    assert [len(items) for items in taken] == counts
    assert len(np.unique(np.concatenate(taken))) == sum(counts)


def test_many_members_are_independent_normals_for_any_number_of_threads():
    def draw(count):
        with threads(count):
            return normal_members(20, 30_000, np.random.default_rng(0))

    members = draw(1)
    assert_array_equal(members, draw(3))
    assert len(np.unique(members)) == members.size
    assert stats.kstest(members.ravel(), "norm").pvalue > 1e-3
