"""Nothing is taken for granted from one trial: neither linearity, nor that a sum has a position."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import daexp


@pytest.fixture
def study(tmp_path):
    def study(code, table, obs=(), **model):
        (tmp_path / "m.py").write_text(code)
        (tmp_path / "o.csv").write_text(table)
        return {
            "model": {"name": "python", "path": tmp_path / "m.py", "size": 1, "dt": 1} | model,
            "prior": {"mean": 1, "std": 0.1},
            "obs": {"name": "file", "path": tmp_path / "o.csv", "std": 0.1, **dict(obs)},
        }

    return study


STILL = "def step(x, t, dt):\n    return x\n"
HARVESTED = "def step(x, t, dt, u=0.0):\n    return x - u * x**2\n"


def test_kf_refuses_a_model_that_an_input_makes_nonlinear(study):
    inputs = {"inputs": {"u": "u"}}
    with pytest.raises(daexp.InputError, match="linear"):
        daexp.run(study(HARVESTED, "time,x0,u\n0,1,0\n1,1,0.3\n2,1,0\n", inputs), "method=kf")
    unused = daexp.run(study(HARVESTED, "time,x0,u\n0,1,0\n1,1,0\n", inputs), "method=kf")
    assert_allclose(unused["analysis/spread"][-1], 0.1 / np.sqrt(3))


def test_kf_refuses_a_model_that_turns_nonlinear_for_a_while(study):
    code = "def step(x, t, dt):\n    return x - 0.3 * x**2 if 40 < t < 42 else x\n"
    with pytest.raises(daexp.InputError, match="after time 30 this one is not"):
        daexp.run(study(code, "time,x0\n0,1\n30,1\n50,1\n"), "method=kf")


def test_an_operator_that_an_input_makes_nonlinear(study, tmp_path):
    (tmp_path / "h.py").write_text("def observe(x, u=0.0):\n    return x + u * x**2\n")
    obs = {"operator": tmp_path / "h.py", "inputs": {"u": "u"}}
    keys = study(STILL, "time,y0,u\n0,,0\n1,2,1\n", obs, params={"u": 0})
    result = daexp.run(keys, "method=etkf", "method.members=2000", "method.inflation=1")
    assert_allclose(result["analysis/spread"][-1], 0.1 / np.sqrt(1 + 3**2), rtol=0.03)


@pytest.mark.parametrize("method", ["letkf", "enkf", "eakf", "lnetf", "esmda"])
def test_a_total_has_no_position(study, method):
    total = {"columns": {"total": "+".join(f"x{i}" for i in range(20))}}
    keys = study(STILL, "time,total\n0,20\n", total, size=20, spacing=1)
    with pytest.raises(daexp.InputError, match=r"position.*radius=28\.5"):
        daexp.run(keys, f"method={method}", "method.localization.radius=4")
    result = daexp.run(keys, f"method={method}", "method.localization.radius=28.5")
    assert result.metrics["status"] == "ok"


@pytest.mark.parametrize("spacing", [1, 0.1, 0.7])
@pytest.mark.parametrize("method", ["letkf", "eakf", "lnetf", "es"])
def test_the_boxcar_includes_its_radius(study, method, spacing):
    keys = study(STILL, "time,x10\n0,1.1\n", size=50, spacing=spacing)
    local = {"name": method, "localization": {"radius": 3 * spacing, "taper": "boxcar"}}
    result = daexp.run(keys, {"method": local | ({} if method == "es" else {"inflation": 1})})
    moved = np.abs(result["analysis/mean"] - result["forecast/mean"])[0] > 1e-12
    assert np.flatnonzero(moved).tolist() == list(range(7, 14))
