from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import daexp
from daexp.config.request import Request
from daexp.config.settings import resolve
from daexp.display.plots import run_figures


@pytest.fixture
def model():
    return resolve(Request({"model": "drifters"})).model


def test_the_wave_keeps_its_frequency_and_energy_and_carries_the_drifters(model):
    state = model.alone.advance(model.typical_state(None), 0, 1)
    assert_allclose(state[4:], [0.1938, 0.2904, 0.0929, 0.9185], atol=1e-4)
    state = model.alone.advance(state, 1, 10)
    assert state[2] == pytest.approx(0.5 * np.cos(10 * np.sqrt(1 + 4 * np.pi**2)), abs=1e-6)
    assert (state[1:4] ** 2).sum() == pytest.approx(0.25, abs=1e-7)


def test_velocities_and_heights_solve_the_shallow_water_equations(model):
    model, tiny = replace(model, n_drifters=1), 1e-5
    state = np.array([0.7, 0.2, -0.4, 0.3, 0.13, 0.41])

    def flow(at):
        return np.append(model.tendency(at, 0)[4:], model.derive(at))

    in_time = np.append(model.tendency(state, 0)[:4], [0, 0])
    by_t, by_x, by_y = (
        (flow(state + tiny * d) - flow(state - tiny * d)) / (2 * tiny)
        for d in (in_time, *np.eye(6)[4:])
    )
    u, v, _ = flow(state)
    assert_allclose(by_t, [v - by_x[2], -u - by_y[2], -by_x[0] - by_y[1]], atol=1e-6)


def test_positions_give_the_flow_and_heights_sharpen_it():
    free, alone, with_heights = (
        daexp.run(*keys.split()).metrics["fields"]
        for keys in (
            "model=drifters method=free",
            "experiment=drifters",
            "experiment=drifters_heights",
        )
    )
    for name in ("u0", "v1", "h1", "position"):
        assert alone[name]["rmse_analysis"] < free[name]["rmse_analysis"] / 3
    assert all(with_heights[name]["spread"] < alone[name]["spread"] for name in alone)


def test_each_drifter_s_track_is_drawn():
    result = daexp.run("experiment=drifters", "model.n_drifters=3", "run.cycles=20")
    (figure,) = [figure for name, _, figure in run_figures(result) if name == "tracks"]
    assert len(figure.axes) == 3
    lines = {line.get_label(): line.get_xydata() for line in figure.axes[2].lines}
    assert_array_equal(lines["truth"], result["truth/state"][:, 8:])
    assert_array_equal(lines["analysis"], result["analysis/mean"][:, 8:])
    assert_allclose(lines["observations"], lines["truth"], atol=0.05)
