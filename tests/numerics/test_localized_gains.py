"""Each localized update against its dense formula, with two fields and a global variable."""

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose

from daexp.numerics.geometry import Box
from daexp.numerics.graphical_lasso import graphical_lasso, sparse_precision_root
from daexp.numerics.local_update import LocalGain, LocalTransform
from daexp.numerics.neighbourhood import Neighbourhood
from daexp.numerics.serial_update import SerialUpdate
from daexp.numerics.tapered_gain import TaperedGain
from daexp.numerics.tapers import CORRELATIONS, TAPERS, Taper, gaspari_cohn

# Grid shape, period, observed variables, radius.
NETWORKS = {
    "ring": ((47,), [47], np.s_[:-1:3], 6.5),
    "line mostly unobserved": ((60,), [0], [5, 0, 3, 3, 62], 4),
    "channel": ((5, 9), [0, 9], np.s_[:-1:4], 3),
    "torus with a sparse solve": ((12, 13), [12, 13], np.s_[:-1], 2.5),
    "one observation": ((20,), [20], [3], 8),
}
MEMBERS = 8


class Case:
    def __init__(self, network, std=1.0):
        shape, period, observed, radius = NETWORKS[network]
        rng = np.random.default_rng(0)
        grid = np.indices(shape).reshape(len(shape), -1).T
        positions = np.vstack([grid, grid + 0.5, np.full(len(shape), np.nan)])
        sites, period = positions[observed], np.array(period, dtype=float)
        self.near = Neighbourhood(positions, sites, Taper(Box(tuple(period)), radius, gaspari_cohn))
        self.root = reference.ensemble_root(MEMBERS, len(positions), rng)
        self.seen = self.root[:, observed] / (std * rng.uniform(0.5, 2, len(sites)))
        self.departures = rng.standard_normal((MEMBERS, len(sites)))
        weigh = np.vectorize(reference.gaspari_cohn, otypes=[float])
        self.taper = weigh([reference.distances(x, sites, period) for x in positions[:-1]], radius)
        self.among = self.taper[np.arange(len(positions))[observed]]
        self.reached = self.taper[self.taper.any(axis=1)]

    def increments(self, update):
        return update.apply(self.root) - self.root

    def everywhere(self, update):
        """Update each variable with its own taper, and the global one with each in turn."""
        local = [update(self.root[:, i], taper) for i, taper in enumerate(self.taper)]
        average = np.mean([update(self.root[:, -1], taper) for taper in self.reached], axis=0)
        return np.array([*local, average]).T


@pytest.mark.parametrize("network", NETWORKS)
def test_tapered_covariances(network):
    c = Case(network)
    solved = np.linalg.solve(np.eye(len(c.among)) + c.among * (c.seen.T @ c.seen), c.departures.T)
    wanted = c.everywhere(lambda root, taper: taper * (root @ c.seen) @ solved)
    assert_allclose(c.increments(TaperedGain(c.seen, c.departures, c.near)), wanted, atol=1e-10)


@pytest.mark.parametrize("std", [1, 0.003])
@pytest.mark.parametrize("regulated", [False, True])
@pytest.mark.parametrize("network", list(NETWORKS)[:3])
def test_tapered_precisions(network, regulated, std):
    c = Case(network, std)
    variance = (c.seen**2).sum(axis=0)

    def weights(w):
        return w / (variance + 1) / (1 - w * variance / (variance + 1)) if regulated else w

    def increments(root, taper):
        weighted = c.seen * weights(taper)
        gain = np.linalg.solve(np.eye(MEMBERS) + weighted @ c.seen.T, weighted)
        return root @ gain @ c.departures.T

    def square_root(root, taper):
        scale = np.sqrt(weights(taper))
        mean, matrix = reference.transform(c.seen * scale, c.departures[0] * scale)
        return mean @ root / np.sqrt(MEMBERS - 1) + matrix @ root

    found = c.increments(LocalGain(c.seen, c.departures, c.near, regulated=regulated))
    assert_allclose(found, c.everywhere(increments), atol=1e-6)
    found = LocalTransform(c.seen, c.departures[0], c.near, regulated=regulated).apply(c.root)
    assert_allclose(found, c.everywhere(square_root), atol=1e-6)


def test_regulation_gives_one_observation_the_gain_of_tapered_covariances():
    c = Case("one observation", std=0.2)
    wanted = c.increments(TaperedGain(c.seen, c.departures, c.near))
    found = c.increments(LocalGain(c.seen, c.departures, c.near, regulated=True))
    assert_allclose(found, wanted, atol=1e-8)


@pytest.mark.parametrize("is_local", [True, False])
@pytest.mark.parametrize("network", NETWORKS)
def test_serial_regression(network, is_local):
    c = Case(network)
    taper = np.vstack([c.taper, c.reached.mean(axis=0), c.among])
    if not is_local:
        taper[:], c.near = 1, None
    joint = np.hstack([c.root, c.seen])
    mean, anomalies = joint.mean(axis=0), joint - joint.mean(axis=0)
    for j, target in enumerate(c.departures[0]):
        own = anomalies[:, site := c.root.shape[1] + j]
        slopes = taper[:, j] * (own @ anomalies) / (own @ own)
        mean = mean + (target - mean[site]) / 3 * slopes
        anomalies = anomalies - np.outer(own / 3, slopes)

    def pull(j, moved, own):
        return (c.departures[0, j] - moved) / 3, -own / 3

    found = SerialUpdate(c.seen, pull, c.near).apply(c.root)
    assert_allclose(found, (mean + anomalies)[:, : c.root.shape[1]], atol=1e-9)


@pytest.mark.parametrize("name", TAPERS)
def test_tapers_fall_from_one_to_zero_and_correlations_are_definite(name):
    values = TAPERS[name](np.linspace(0, 2, 201))
    assert values[0] == 1 and values[99] > 0 and not values[101:].any()
    assert values[100] == (name == "boxcar")
    assert (np.diff(values) <= 0).all()
    points = np.indices((16, 16)).reshape(2, -1).T / 8
    matrix = TAPERS[name](np.linalg.norm(points[:, None] - points, axis=-1))
    assert (np.linalg.eigvalsh(matrix)[0] > 0) == (name in CORRELATIONS)


@pytest.mark.parametrize("penalty", [0.02, 0.2, 1])
@pytest.mark.parametrize("members", [3, 10, 200])
def test_graphical_lasso_meets_its_optimality_conditions(members, penalty):
    walks = np.random.default_rng(members).standard_normal((members, 20)).cumsum(axis=1)
    correlation = np.corrcoef(walks.T)
    precision, root = graphical_lasso(correlation, penalty, tolerance=1e-9)
    assert_allclose(root.T @ root, np.linalg.inv(precision), atol=1e-5)
    excess = root.T @ root - correlation
    signs = np.sign(precision) - np.eye(20)
    assert_allclose(excess[precision != 0], penalty * signs[precision != 0], atol=1e-6)
    assert np.abs(excess[precision == 0]).max() <= penalty + 1e-6


def test_sparse_precision_keeps_variances_in_any_units_and_lessens_noise():
    rng = np.random.default_rng(0)
    truth = 0.5 ** np.abs(np.subtract.outer(*[np.arange(30)] * 2))
    root = reference.ensemble_root(15, 30, rng) @ np.linalg.cholesky(truth).T
    plain = sparse_precision_root(root, 0.3)
    assert np.linalg.norm(plain.T @ plain - truth) < 0.75 * np.linalg.norm(root.T @ root - truth)
    assert_allclose((plain**2).sum(axis=0), (root**2).sum(axis=0))
    units = 10.0 ** rng.uniform(-9, 9, 30)
    scaled = sparse_precision_root(root * units, 0.3) / units
    assert_allclose(scaled.T @ scaled, plain.T @ plain, atol=1e-8)
    root[:, 4] = 0
    assert not sparse_precision_root(root, 0.3)[:, 4].any()
