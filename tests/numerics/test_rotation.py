import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from daexp.numerics.rotation import rotate


@pytest.mark.parametrize("shape", [(2, 1), (2, 5), (5, 3), (5, 4), (5, 9), (200, 2)], ids=str)
def test_keeps_mean_and_covariance(shape):
    rng = np.random.default_rng(0)
    ensemble = rng.normal(7, 2, shape)
    ensemble[:, 1:2] = 3  # A variable without spread makes the covariance singular.
    rotated = rotate(ensemble, rng)
    assert_allclose(rotated.mean(axis=0), ensemble.mean(axis=0), atol=1e-11)
    assert_allclose(np.cov(rotated.T), np.cov(ensemble.T), atol=1e-11)


@pytest.mark.parametrize("size", [2, 6])
def test_is_uniform(size):
    # Four anomalies lie on a sphere in three dimensions, where each coordinate is uniform.
    rng = np.random.default_rng(1)
    ensemble = rng.standard_normal((4, size))
    anomalies = np.array([rotate(ensemble, rng) for _ in range(1500)]) - ensemble.mean(axis=0)
    coordinates = anomalies / (ensemble.std(axis=0) * np.sqrt(3))
    for sample in coordinates.reshape(1500, -1).T:
        assert stats.kstest(sample, stats.uniform(-1, 2).cdf).pvalue > 1e-5
