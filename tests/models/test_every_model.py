"""The contract of a model. A new file in conf/model joins by itself."""

import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from daexp.config.catalog import choices
from daexp.config.request import Request
from daexp.config.settings import resolve

OWN_CODE = Path(__file__).parents[1] / "own_code"
# What a model needs from the user before it can run.
REQUIRED_KEYS = {
    "equations": {"rates": {"x": "v", "v": "-k*sin(x)", "c": 0}, "params": {"k": 2}},
    "compartments": {"transitions": {"a": {"from": "S", "to": "I", "rate": "I/2"}}},
    "none": {"size": 3},
    "python": {"path": str(OWN_CODE / "pendulum.py"), "size": 2},
}
_WORDS = ["{input}", "{output}", "{start}", "{end}", "{rho}"]
REQUIRED_KEYS["external"] = {
    "command": [sys.executable, "-S", str(OWN_CODE / "lorenz63_program.py"), *_WORDS],
    "size": 3,
    "params": {"rho": 28},
}


@pytest.mark.parametrize("name", choices("model"))
def test_model_keeps_the_contract(name):
    request = Request()
    request.give((), {"model": {"name": name, **REQUIRED_KEYS.get(name, {})}})
    settings = resolve(request)
    model, layout = settings.model, settings.model.layout
    end = 2.5 * min(model.dt or np.inf, settings.obs.interval)

    assert len(set(layout.names)) == layout.size
    assert [layout.find(variable) for variable in layout.names] == list(range(layout.size))
    if any(field.grid for field in layout.fields):
        assert layout.positions.shape == (layout.size, len(layout.space.period))
    if (names := model.parameter_names()) is not None:
        assert set(names) - {"u"} == set(model.params)  # A treatment `u` is given only as an input.

    if name == "compartments":  # Only the user knows how many heads there are.
        state = np.array([9.0, 3, 1])
    else:
        state = model.typical_state(np.random.default_rng(0))
        assert_array_equal(state, model.typical_state(np.random.default_rng(0)))
    assert state.shape == (layout.size,) and np.isfinite(state).all()

    # Three members make a square array of three variables, where swapped axes raise no error.
    states = state + np.abs(state + 0.01) * np.random.default_rng(1).uniform(0, 0.01, (3, 1))
    before = states.copy()
    together = model.alone.advance(states, 0, end)
    assert together.shape == states.shape and np.isfinite(together).all()
    close = {"rtol": 1e-10, "atol": 1e-12 * np.abs(together).max()}
    assert_allclose(together, [model.alone.advance(row, 0, end) for row in states], **close)
    assert_array_equal(model.alone.advance(states, end, end), states)
    noisy = [model.alone.advance(states, 0, end, np.random.default_rng(2)) for _ in range(2)]
    assert_array_equal(*noisy)

    for parameter, value in model.params.items():
        values = value * np.array([0.99, 1, 1.01])
        rows = zip(states, values, strict=True)
        singly = [model.alone.advance(row, 0, end, params={parameter: own}) for row, own in rows]
        assert_allclose(
            model.alone.advance(states, 0, end, params={parameter: values}), singly, **close
        )

    if model.is_linear:
        weights = np.array([2, -3, 0.5])
        assert_allclose(model.alone.advance(weights @ states, 0, end), weights @ together, **close)
    assert_array_equal(states, before)
