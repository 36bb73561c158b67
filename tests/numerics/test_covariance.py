import numpy as np
import pytest
from numpy.testing import assert_allclose

from daexp.numerics.conjugate_gradients import in_control_space, in_observation_space
from daexp.numerics.covariance import Blocks, Dense, Diffusion, Identity, Localized, Scaled, Sum

ROWS = np.random.default_rng(0).normal(size=(3, 24))
GRID = Diffusion((3, 4), (1.0, 2.0), (False, True))


def matrix(root):
    rows = root.apply(np.eye(root.rank))
    return rows.T @ rows


@pytest.mark.parametrize(
    "root",
    [GRID, Scaled(Blocks(GRID, Identity(12)), ROWS[0]), Sum(Dense(ROWS), Localized(ROWS, GRID))],
)
def test_transpose_is_the_transpose(root):
    rows = root.apply(np.eye(root.rank))
    assert_allclose(root.transpose(np.eye(root.size)), rows.T, atol=1e-12)
    assert_allclose(root.apply(np.ones(root.rank)), rows.sum(axis=0), atol=1e-12)


def test_diffusion_is_normalised_and_gaussian_with_a_length_a_direction():
    correlation = matrix(Diffusion((30, 36), (3.0, 4.0), (False, True))).reshape(30, 36, 30, 36)
    assert_allclose(np.einsum("ijij->ij", correlation), 1)
    down, across = np.arange(30) - 15, np.minimum(np.arange(36), 36 - np.arange(36))
    gaussian = np.exp(-((down[:, None] / 3) ** 2 + (across / 4) ** 2) / 2)
    assert_allclose(correlation[15, 0], gaussian, atol=0.03)
    assert abs(correlation[0, 0, -1, 0]) < 1e-9


def test_localized_is_the_product_entry_by_entry():
    expected = ROWS.T @ ROWS * np.tile(matrix(GRID), (2, 2))
    assert_allclose(matrix(Localized(ROWS, GRID)), expected, atol=1e-12)


def test_both_conjugate_gradients_make_the_same_iterates_and_reach_the_solution():
    rng = np.random.default_rng(1)
    g, data = rng.normal(size=(7, 12)), rng.normal(size=(2, 7))
    maps = (lambda v: v @ g.T, lambda d: d @ g)
    for count in (1, 2, 3, 4, 5, 20):
        primal, finished = in_control_space(*maps, data, count, 1e-10)
        assert_allclose(in_observation_space(*maps, data, count, 1e-10)[0], primal, atol=1e-9)
        assert finished == (count == 20)
    assert_allclose(primal, np.linalg.solve(np.eye(12) + g.T @ g, g.T @ data.T).T, atol=1e-9)
