"""Dot-product and gradient tests over every model that runs on its defaults."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import daexp
from daexp.config.catalog import choices
from daexp.config.request import Request
from daexp.config.settings import resolve
from daexp.models.derivatives.linearization import has_exact_adjoint, linearize
from daexp.tasks.setup.experiment import Experiment

NOT_DIFFERENTIABLE = ("birth_death", "convection")


def problem(name, keys=None):
    request = Request({"model": name})
    request.give((), keys or {})
    return Experiment(resolve(request)).problem()


def runs_on_defaults(name):
    try:
        resolve(Request({"model": name}))
    except daexp.InputError:
        return False
    return name not in NOT_DIFFERENTIABLE


ESTIMATES = [
    ("lorenz96", {"estimate": {"F": {"std": 1, "bounds": [0, 20], "timescale": 2}}}),
    (
        "lorenz63",
        {
            "estimate": {
                "rho": {"std": 2},
                "sigma": {"std": 1, "bounds": [0, 30]},
                "beta": {"std": 1, "bounds": [0, None], "below": "sigma"},
            }
        },
    ),
    ("shallow_water", {"estimate": {"tau0": {"std": 0.001}, "nu": {"std": 1e3}}}),
    ("tracer", {"estimate": {"wind": {"std": 2}, "decay": {"std": 0.02}}}),
    ("sir", {"estimate": {"beta": {"std": 0.3, "bounds": [0, None]}}}),
]
CASES = [(name, None) for name in choices("model") if runs_on_defaults(name)] + ESTIMATES


@pytest.mark.parametrize(("name", "keys"), CASES)
def test_tangent_is_the_derivative_and_adjoint_its_transpose(name, keys):
    given, rng = problem(name, keys), np.random.default_rng(0)
    model, scale = given.model, given.prior.std
    span = min(given.interval, 3 * model.dt)
    start, end = span, 2 * span
    state = model.advance(given.prior.sample(1, rng)[0], 0, start)
    directions, gradients = scale * rng.normal(size=(2, 3, len(state)))
    about = linearize(model, state, start, end, scale)
    assert_allclose(
        about.forecast, model.advance(state, start, end), rtol=1e-12, atol=1e-12 * scale.max()
    )

    ahead, behind = (model.advance(state + h * directions, start, end) for h in (1e-5, -1e-5))
    expected = (ahead - behind) / 2e-5
    assert_allclose(about.tangent(directions), expected, atol=1e-4 * np.abs(expected).max())

    products = gradients @ about.tangent(directions).T
    assert_allclose(
        about.adjoint(gradients) @ directions.T, products, atol=1e-11 * np.abs(products).max()
    )
    assert_allclose(
        about.adjoint(gradients[0]),
        about.adjoint(gradients)[0],
        atol=1e-12 * np.abs(gradients).max(),
    )


@pytest.mark.parametrize(("name", "keys"), ESTIMATES)
def test_several_states_at_once_equal_one_by_one(name, keys):
    given, rng = problem(name, keys), np.random.default_rng(0)
    states, scale = given.prior.sample(4, rng), given.prior.std
    vectors = rng.normal(size=states.shape)
    together = linearize(given.model, states, 0, 0.12, scale)
    for row, (state, vector) in enumerate(zip(states, vectors, strict=True)):
        alone = linearize(given.model, state, 0, 0.12, scale)
        assert_allclose(together.tangent(vectors)[row], alone.tangent(vector), atol=1e-7)
        assert_allclose(together.adjoint(vectors)[row], alone.adjoint(vector), atol=1e-7)


@pytest.mark.parametrize("name", ["lorenz63", "lorenz96", "shallow_water", "tracer"])
def test_hand_written_derivatives_are_exact_for_the_discrete_scheme(name):
    """A complex step has no cancellation, so it gives the derivative to rounding."""
    given, rng = problem(name), np.random.default_rng(0)
    state, direction = given.prior.sample(2, rng)
    assert has_exact_adjoint(given.model)
    end = 6.6 * given.model.dt
    expected = given.model.advance((state + 1e-30j * direction)[None], 0, end)[0].imag / 1e-30
    tangent = linearize(given.model, state, 0, end, given.prior.std).tangent(direction)
    assert_allclose(tangent, expected, atol=1e-13 * np.abs(expected).max())
