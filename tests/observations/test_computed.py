import numpy as np
import pytest
from numpy.testing import assert_allclose

from daexp.errors import InputError
from daexp.models.builtin.lorenz96 import Lorenz96
from daexp.observations.computed import expression_operator, python_operator

STATES = np.random.default_rng(0).normal(size=(4, 4))


@pytest.fixture(params=["expression", "python"])
def make(request, tmp_path):
    def make(*texts, extra=""):
        model = Lorenz96(size=4, dt=0.05, params={"F": 8.0})
        if request.param == "expression":
            return expression_operator(model, [(text, text) for text in texts], "obs.variables")
        path = tmp_path / "sensors.py"
        body = f"x0, x1, x2, x3 = x; return [{', '.join(texts)}]"
        path.write_text(f"names = {texts}\n{extra}\ndef observe(x, F):\n    {body}\n")
        return python_operator(model, path)

    return make


def test_values_parameters_and_subsets(make):
    operator = make("x0 * x1", "F * x3")
    assert_allclose(operator(STATES[0]), [STATES[0, 0] * STATES[0, 1], 8 * STATES[0, 3]])
    own = np.arange(4.0)
    second = operator.with_params({"F": own}).subset(np.array([False, True]))
    assert second.labels.tolist() == [b"F * x3"]
    assert_allclose(second(STATES)[:, 0], own * STATES[:, 3])
    assert_allclose(operator(STATES)[:, 1], 8 * STATES[:, 3])


def test_only_strictly_linear_counts(make):
    assert make("x0 + F * x1").is_linear
    assert not make("x0 + F * x1").with_params({"F": np.ones(4)}).is_linear
    assert not any(make(text).is_linear for text in ("x0 + 1", "abs(x0)", "x0 + 1e-9 * x1**2"))


def test_positions_go_the_short_way_round(make):
    operator = make("x0 + x3", "x1", extra="positions = [3.5, 1]")
    assert operator.positions.tolist() == [[3.5], [1]]


def test_an_unknown_name_is_reported(make):
    with pytest.raises(InputError, match=r"obs\.(?s:.*)x9"):
        make("x9 + 1")
