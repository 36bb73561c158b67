"""Parameters that only expressions use, and parameters that are expressions."""

import numpy as np
import pytest

import daexp
from daexp.errors import InputError
from daexp.models.own.expressions import Expression


def test_round_and_whole_powers():
    x = np.array([-2.6, 0.4, 1.7])
    for power in range(20):
        found = Expression(f"round(x)+x^{power}", "key", ["x"], ()).evaluate({"x": x})
        np.testing.assert_allclose(found, np.array([-3, 0, 2]) + x**power, rtol=1e-14)


@pytest.mark.parametrize("method", ["etkf", "ekf", "var4d"])
def test_a_name_may_stand_only_under_estimate(method):
    keys = ("model=lorenz63", f"method={method}", "run.cycles=20", "obs.interval=0.05")
    keys += ("obs.expressions={a:g*x,b:y,c:z}", "estimate.g={mean:1.5,std:0.5}", "truth.params.g=2")
    found = daexp.run(*keys).metrics["parameters"]["g"]
    assert abs(found["mean"] - 2) < 4 * found["std"] < 1


@pytest.mark.parametrize("model", [["model=lorenz63"], ["model=equations", "model.rates.x=-x"]])
@pytest.mark.parametrize("key", ["model.params.g=1", "estimate.g={mean:1,std:1}"])
def test_a_name_that_nothing_uses_is_refused(model, key):
    with pytest.raises(InputError, match=key.partition("=")[0]):
        daexp.run(*model, key, "run.cycles=2")
