"""No method's answer depends on the origin of the coordinates, or on their unit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import daexp
from daexp.config.catalog import choices

ORIGIN = np.array([500_000.0, 5_400_000.0])
# These take only observations of the variables themselves, or of something with a position.
DIRECT = ("cressman", "kf", "letkf", "lnetf", "nudging")
QUICK = {name: {"levels": 3} for name in ("pamc", "pahmc")}
DRIFT = """
import numpy as np

def tendency(x, t):
    east, north, speed = x[0] - {0!r}, x[1] - {1!r}, x[2]
    turn = 0.3 {3}
    return np.array([speed - turn * north, turn * east, -0.1 * speed])
"""


def track(folder, method, origin, unit, seed=3):
    """A drifter in an eddy, ranged from its centre. The speed is small beside the position."""
    rng, (east, north) = np.random.default_rng(seed), origin.tolist()
    bend = "" if method == "kf" else f"* np.exp(-np.hypot(east, north) / {20 * unit!r})"
    folder.mkdir()
    (folder / "drift.py").write_text(DRIFT.format(east, north, unit, bend))
    if method in DIRECT:
        column, values = "x1", north + unit * (4 + 0.3 * np.arange(4))
    else:
        column, values = f"hypot(x0 - {east!r}, x1 - {north!r})", unit * np.full(4, 5.1)
    values += 0.1 * unit * rng.standard_normal(4)
    rows = "".join(f"{0.4 * k},{value!r}\n" for k, value in enumerate(values.tolist()))
    (folder / "data.csv").write_text("time,r\n" + rows)
    model = {"name": "python", "path": folder / "drift.py", "size": 3, "dt": 0.2, "spacing": 1}
    obs = {"name": "file", "path": folder / "data.csv", "columns": {"r": column}}
    result = daexp.run(
        {
            "model": model | {"noise_std": 0.05 * unit},
            "prior": {"mean": [east + 3 * unit, north + 4 * unit, 0.2 * unit], "std": 0.1 * unit},
            "obs": obs | {"std": 0.1 * unit},
            "method": {"name": method} | QUICK.get(method, {}),
            "seed": seed,
        }
    )
    assert result.metrics["status"] == "ok", result.metrics["error"]
    mean, spread = result["analysis/mean"] - [east, north, 0], result["analysis/spread"]
    return mean / unit, spread / unit, result.metrics["log_likelihood"] + 4 * np.log(unit)


@pytest.mark.parametrize("method", [name for name in choices("method") if name != "python"])
def test_an_offset_and_a_unit_change_nothing(tmp_path, method):
    plain = track(tmp_path / "plain", method, 0 * ORIGIN, 1.0)
    for unit in (1.0, 1e-3):
        moved = track(tmp_path / f"moved{unit}", method, ORIGIN * unit, unit)
        for found, expected in zip(moved, plain, strict=True):
            assert_allclose(found, expected, rtol=0, atol=1e-4)  # A thousandth of a std.


@pytest.mark.parametrize("method", ["var3d", "var4d", "ekf"])
def test_a_range_in_map_coordinates_moves_the_estimate_along_the_ray(cli, tmp_path, method):
    (tmp_path / "range.csv").write_text("time,r\n0,5.3\n")
    (tmp_path / "study.yaml").write_text(
        "model: {name: equations, rates: {x: 0, y: 0}, noise_std: 0.1}\n"
        "prior: {mean: [500003, 5400004], std: 0.1}\n"
        "obs: {name: file, path: range.csv, std: 0.1,\n"
        "  columns: {r: 'hypot(x - 500000, y - 5400000)'}}\n"
    )
    fixed = ["method.inflation=1"] if method == "ekf" else []
    printed = cli("study.yaml", f"method={method}", *fixed, "hydra.run.dir=run").out
    found = daexp.load(tmp_path / "run")["analysis/mean"][0]
    assert_allclose(found - ORIGIN, np.array([0.6, 0.8]) * 5.15, atol=1e-5)
    assert "5400004.12 " in printed


def beacon(folder, north, *keys):
    """A boat of uncertain speed is ranged from a beacon whose place is uncertain too."""
    rows = "".join(f"{t},{np.hypot(3, 4 + 0.5 * t - 0.4):.6f}\n" for t in range(8))
    (folder / "range.csv").write_text("time,r\n" + rows)
    study = {
        "model": {"name": "equations", "rates": {"y": "v"}, "params": {"v": 0.5, "b": north}},
        "prior": {"mean": north + 4, "std": 0.1},
        "obs": {"name": "file", "path": folder / "range.csv", "std": 0.01},
    }
    return daexp.run(study, {"obs": {"columns": {"r": "hypot(3, y - b)"}}}, *keys).metrics


def test_identifiability_does_not_depend_on_the_origin(tmp_path):
    keys = ("task=identifiability", "estimate.b.std=1", "estimate.v.std=0.1", "model.dt=1")
    plain, moved = (beacon(tmp_path, north, *keys) for north in (0.0, 5.4e6))
    assert moved["rank"] == plain["rank"] == 2
    for name, origin in (("b", 5.4e6), ("v", 0)):
        found, expected = moved["parameters"][name], plain["parameters"][name]
        assert found["stderr"] == pytest.approx(expected["stderr"], rel=1e-3)
        for figure in ("value", "lower", "upper"):
            assert abs(found[figure] - origin - expected[figure]) < 0.01 * expected["stderr"]


def test_tune_finds_a_map_coordinate(tmp_path):
    keys = ("task=tune", "method=ekf", "method.inflation=1", "model.dt=1")
    search = ("task.keys=model.params.b", "task.bounds=[[5399998,5400002]]")
    best = beacon(tmp_path, 5.4e6, *keys, *search)["best"]
    assert best["model.params.b"] == pytest.approx(5_400_000.4, abs=0.01, rel=0)


def test_a_sensitivity_in_map_coordinates_is_the_direction_of_the_ray():
    metrics = daexp.run(
        {
            "model": {"name": "equations", "rates": {"x": "u", "y": 0, "u": 0}, "dt": 1},
            "prior": {"mean": [500_003, 5_400_004, 0], "std": 0.1},
            "task": {"name": "sensitivity", "lead": 2, "quantity": "hypot(x - 5e5, y - 5.4e6)"},
        }
    ).metrics
    gradient = [metrics["by_variable"][name]["gradient"] for name in "xyu"]
    assert_allclose(gradient, [0.6, 0.8, 1.2], rtol=1e-4)


def test_an_exact_adjoint_takes_a_parameter_that_is_a_map_coordinate(tmp_path):
    (tmp_path / "plume.py").write_text(
        "import numpy as np\n"
        "def tendency(x, t, source, site):\n"
        "    return np.exp(-((source - site) ** 2)) - x\n"
        "def tendency_vjp(x, t, v, source, site):\n"
        "    return -v\n"
    )
    (tmp_path / "c.csv").write_text("t,x0\n1,0.3\n2,0.42\n")

    def fit(site):
        params = {"source": site + 1, "site": site}
        model = {"name": "python", "path": tmp_path / "plume.py", "size": 1, "params": params}
        study = {
            "model": model | {"dt": 0.25},
            "prior": {"mean": 0, "std": 0.01},
            "obs": {"name": "file", "path": tmp_path / "c.csv", "std": 0.02},
            "estimate": {"source": {"std": 0.2}},
        }
        found = daexp.run(study, "method=var4d").metrics["parameters"]["source"]
        return found["mean"] - site, found["std"]

    assert_allclose(fit(5.4e6), fit(0.0), rtol=1e-4)
