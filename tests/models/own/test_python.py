import runpy

import numpy as np
import pytest
from numpy.testing import assert_allclose

import daexp
from daexp.models.own.python import PythonModel


@pytest.fixture
def write(tmp_path):
    def write(body, head="step(x, t, dt, a=0.5)"):
        path = tmp_path / "mine.py"
        path.write_text(f"import numpy as np\nbuffer = np.zeros(3)\ndef {head}:\n    {body}\n")
        return path

    return write


def run(path, *keys):
    model = {"name": "python", "path": str(path), "size": 3}
    return daexp.run({"model": model}, "run.cycles=5", *keys)


@pytest.mark.parametrize(
    ("body", "at_once", "linear"),
    [
        ("return a * np.roll(x, 1, axis=0) + t", True, True),
        ("return a * np.roll(x, 1)", False, True),
        ("return x - x.mean()", False, True),
        ("return x * np.array([1, 2, 3])", False, True),
        ("return x @ np.triu(np.ones((3, 3)))", False, True),
        ("return x if x[0] > 0 else a * x", False, False),
        ("return x if (x < 50).all() else a * x", False, False),
        ("a *= 2; x *= a; return x", True, True),
        ("return [x[1] * x[2], 1, a]", True, False),
        ("buffer[:] = a * x; return buffer", False, True),
        ("return float(a) * x", True, True),
        ("return np.minimum(x, 1e7)", True, False),
        ("return x + 1e-12 * x**2", True, False),
    ],
)
def test_members_get_what_each_would_alone(write, body, at_once, linear):
    path = write(body)
    model, step = PythonModel(path=path, size=3, dt=1), runpy.run_path(str(path))["step"]
    states, values = np.random.default_rng(0).normal(size=(3, 3)), np.array([0.2, 0.4, 0.9])
    before = states.copy()
    for params, own in ((None, [0.5] * 3), ({"a": values}, values.tolist())):
        alone = [np.array(step(x.copy(), 2, 1, a)) for x, a in zip(before, own, strict=True)]
        assert_allclose(model.alone.advance(states, 2, 3, params=params), alone)
    assert (states == before).all()
    assert ("all members" in model.notes()[0], model.is_linear) == (at_once, linear)


def test_mixing_that_the_trial_misses_is_caught_in_the_run(write):
    path = write("return x - x.mean() if 0.1 < t < 0.4 else x")
    with pytest.raises(daexp.InputError, match="vectorized = False"):
        run(path)
    path.write_text(path.read_text() + "vectorized = False\n")
    assert run(path).metrics["status"] == "ok"


def test_a_reused_buffer_does_not_spoil_runge_kutta(write):
    model = PythonModel(
        path=write("buffer[:] = -x; return buffer", "tendency(x, t)"), size=3, dt=0.01
    )
    assert_allclose(model.alone.advance(np.ones(3), 0, 1), np.exp(-1))


@pytest.mark.parametrize("integrator", ["rk4", "stiff"])
@pytest.mark.parametrize(
    ("body", "said"),
    [
        ("return (x", "line 4: SyntaxError"),
        ("return x if t < 0.3 else x[7]", "line 4: IndexError"),
        ("raise SystemExit(1)", "line 4: SystemExit"),
        ("pass", "returned nothing"),
        ("return x[:2]", "returned 2 values"),
        ("return x * 1j", "real numbers"),
    ],
)
def test_errors_show_the_users_line(write, cli, body, said, integrator):
    write(body, "tendency(x, t)")
    keys = ("model.path=mine.py", "model.size=3", f"model.integrator={integrator}")
    message = cli("model=python", *keys, status=2).err
    assert "mine.py" in message and said in message
    assert "line" not in said or body in message


@pytest.mark.parametrize(
    ("head", "key", "said"),
    [
        ("step(x, t, dt, a=1)", "model.params.b=1", "model.params.b is used by neither"),
        ("step(x, t, dt, **params)", "model.params.b=1", "model.params.b is used by neither"),
        ("step(x, t, dt, a=1)", "truth.params.b=1", "truth.params.b is not"),
        ("step(x, t, dt, a)", "seed=1", "Set model.params.a"),
        ("step(x, t)", "seed=1", "takes other arguments"),
        ("other(x)", "seed=1", "must define"),
        ("step(x, t, dt)", "model.integrator=stiff", "no effect"),
        ("step(x, t, dt)", "method=letkf", "no positions"),
        ("step(x, t, dt)", "model.names=[a,b]", "2 names"),
        ("step(x, t, dt)", "model.periodic=true", "no effect"),
    ],
)
def test_refusals(write, head, key, said):
    with pytest.raises(daexp.InputError, match=said):
        run(write("return x", head), key)


def test_fields_on_a_map(write):
    grid = {"names": ["u", "h"], "shape": [2, 3], "spacing": 5, "periodic": [False, True]}
    layout = PythonModel(
        path=write("return x"), size=12, dt=1, bounds={"h": [0, None]}, **grid
    ).layout
    assert layout.positions[layout.find("h4")].tolist() == [5, 5]
    assert layout.space.period == (0, 15)
    assert [field.lower for field in layout.fields] == [-np.inf, 0]


def test_siblings_are_imported_afresh_and_leave_no_litter(write, tmp_path):
    path = write("import rates; return rates.scale(x)")
    for factor in (2, 3):
        (tmp_path / "rates.py").write_text(f"def scale(x):\n    return {factor} * x\n")
        assert PythonModel(path=path, size=3, dt=1).alone.advance(np.ones(3), 0, 1)[0] == factor
    (tmp_path / "rates.py").write_text("def scale(x):\n    return factor * x\n")
    with pytest.raises(daexp.InputError, match=r"rates.py, line 2: NameError"):
        run(path)
    assert not (tmp_path / "__pycache__").exists()
