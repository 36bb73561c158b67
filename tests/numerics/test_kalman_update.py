import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose

from daexp.numerics.chebyshev import INVERSE, INVERSE_ROOT, matrix_function, series_for
from daexp.numerics.evidence import log_evidence
from daexp.numerics.gram import gram_of
from daexp.numerics.kalman_update import (
    Transform,
    kalman_increments,
    spectrum,
    square_root_update,
)

# Members, variables and observations: each may be the smallest or the largest.
SHAPES = [(2, 1, 1), (5, 12, 9), (8, 3, 6), (8, 20, 2), (6, 6, 6), (9, 2, 1), (4, 3, 30)]


def exact_square_root_update(root, observed, innovation):
    return Transform.of_spectrum(*spectrum(observed, innovation)).of_root(root)


def problem(members, size, count, std):
    rng = np.random.default_rng([members, size, count])
    root = reference.ensemble_root(members, size, rng)
    operator = rng.standard_normal((count, size)) / np.sqrt(size)
    values = operator @ rng.standard_normal(size) + std * rng.standard_normal(count)
    return root, operator, values


@pytest.mark.parametrize("std", [1e4, 3, 1, 0.05])
@pytest.mark.parametrize("shape", [*SHAPES, (40, 40, 40), (300, 4, 3), (10, 50, 200)], ids=str)
def test_updates_match_the_dense_kalman_filter(shape, std):
    root, operator, values = problem(*shape, std)
    count = len(values)
    mean, covariance, likelihood = reference.kalman(
        np.zeros(shape[1]), root.T @ root, operator, std**2 * np.eye(count), values
    )
    seen, departure = root @ operator.T / std, values / std
    for array in (root, seen, departure):
        array.flags.writeable = False
    for update in (square_root_update, exact_square_root_update):
        increment, updated = update(root, seen, departure)
        assert_allclose(increment, mean, atol=1e-9)
        assert_allclose(updated.T @ updated, covariance, atol=1e-9)
        assert_allclose(updated, reference.transform(seen, departure)[1] @ root, atol=1e-9)
    gained = kalman_increments(root, seen, np.array([departure, -2 * departure]))
    assert_allclose(gained, [mean, -2 * mean], atol=1e-9)
    constant = count * np.log(2 * np.pi * std**2) / 2
    assert log_evidence(seen, departure) - constant == pytest.approx(likelihood, rel=1e-9)


@pytest.mark.parametrize("mixed", [False, True], ids=["all", "one"])
@pytest.mark.parametrize("std", [1e-2, 3e-3, 1e-3, 1e-5, 1e-8])
@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_updates_hold_for_tiny_errors(shape, std, mixed):
    std = np.r_[std, np.full(shape[2] - 1, 1 if mixed else std)]
    root, operator, values = problem(*shape, std)
    seen, departure = root @ operator.T / std, values / std
    weights, matrix, evidence = reference.precise_transform(seen, departure)
    for update in (square_root_update, exact_square_root_update):
        increment, updated = update(root, seen, departure)
        assert_allclose(increment, weights @ root, atol=1e-6)
        assert_allclose(updated, matrix @ root, atol=1e-6 * std.max())
    assert_allclose(kalman_increments(root, seen, departure[None])[0], weights @ root, atol=1e-6)
    assert log_evidence(seen, departure) == pytest.approx(evidence, rel=1e-6)


def test_an_ensemble_without_spread_learns_nothing():
    root, seen, departure = np.zeros((4, 3)), np.zeros((4, 2)), np.array([3.0, 4.0])
    for update in (square_root_update, exact_square_root_update):
        assert not any(part.any() for part in update(root, seen, departure))
    assert not kalman_increments(root, seen, departure[None]).any()
    assert log_evidence(seen, departure) == pytest.approx(-12.5)


@pytest.mark.parametrize("bound", [0, 1e-5, 0.3, 1, 17, 400])
def test_series_meet_their_tolerance_over_the_whole_spectrum(bound):
    series = series_for(bound, 1e-9, 1000)
    values = np.linspace(0, bound, 500)
    doubled = 4 * values / series.bound - 2
    half, whole = series.apply(lambda v, out: np.multiply(doubled, v, out), np.ones(500))
    assert_allclose(half, (1 + values) ** -0.5, rtol=0, atol=1e-9)
    assert_allclose(whole, 1 / (1 + values), rtol=0, atol=1e-9)


@pytest.mark.parametrize("bound", [1e4, np.inf, np.nan])
def test_series_decline_a_wide_spectrum(bound):
    assert series_for(bound, 1e-9, 40) is None


@pytest.mark.parametrize("largest", [0, 1e-9, 0.01, 0.5, 2, 5, 7])
@pytest.mark.parametrize(("function", "power"), [(INVERSE_ROOT, -0.5), (INVERSE, -1)])
def test_matrix_functions_are_those_of_the_eigenvalues(largest, function, power):
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(20, 20)))[0]
    values = largest * np.linspace(0, 1, 20) ** 8
    found = matrix_function(function, gram_of(axes * np.sqrt(values)))
    assert_allclose(found, axes * (1 + values) ** power @ axes.T, rtol=0, atol=2e-12)


def test_a_transform_of_a_long_state_is_that_of_its_parts():
    rng = np.random.default_rng(0)
    anomalies, mean = rng.standard_normal((5, 6000)), rng.standard_normal(6000)
    transform = Transform.solve(anomalies[:, :2], np.array([1.0, -2.0]))
    part = transform.analysis(mean[:9], anomalies[:, :9])
    assert transform.basis is not None
    assert_allclose(transform.analysis(mean, anomalies)[:, :9], part, atol=1e-12)
