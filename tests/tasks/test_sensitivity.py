import numpy as np
import pytest
from numpy.testing import assert_allclose

import daexp
from daexp.config import catalog
from daexp.config.request import Request
from daexp.config.settings import resolve
from daexp.display.plots import run_figures
from daexp.display.summary import summary_rows

DECAY = ("model=equations", "model.rates={x:-k*x,y:0}", "model.params.k=0.5", "prior.mean=[3,2]")


def run(*keys):
    return daexp.run("task=sensitivity", *keys)


def smooth_models():
    for name in sorted(set(catalog.choices("model")) - {"birth_death", "convection"}):
        try:
            yield name, resolve(Request({"model": name})).model.dt
        except daexp.InputError:
            continue


def test_an_expression_has_the_gradient_of_its_closed_form():
    """k x(2)² y = 9 k y exp(−4k)."""
    result = run(*DECAY, "task.quantity=k*x^2*y", "task.lead=2")
    value, metrics = 9 * np.exp(-2), result.metrics
    assert metrics["value"] == pytest.approx(value)
    assert_allclose(result["sensitivity/gradient"], [2 * value / 3, value / 2], rtol=1e-7)
    assert metrics["by_parameter"]["k"] == pytest.approx(
        {"gradient": -2 * value, "influence": -0.1 * value}
    )
    assert list(metrics["by_variable"]) == ["x", "y"]


def test_a_field_s_mean_by_the_exact_adjoint_over_several_stretches_of_tape():
    """The mean of c is c₀ exp(−decay t) + E (1 − exp(−decay t)) / decay."""
    result = run("model=tracer", "task.quantity=c", "task.lead=45.1")
    left, metrics = np.exp(-4.51), result.metrics
    expected = np.repeat([left, (1 - left) / 0.1], 50) / 50
    assert_allclose(result["sensitivity/gradient"], expected, rtol=1e-7)
    by_decay = 0.15 * (45.1 * left / 0.1 - (1 - left) / 0.01)
    assert metrics["by_parameter"]["decay"]["gradient"] == pytest.approx(by_decay)
    assert metrics["exact"]
    assert list(metrics["by_field"]) == ["E", "c"]
    assert [picture.name for picture in run_figures(result)] == ["profiles", "influences"]
    assert "  decay" in [row.label for row in summary_rows(result)]


def test_a_derived_field_follows_the_scaling_of_its_equation():
    """Darcy's pressure is proportional to source × exp(−m)."""
    result = run("model=darcy", "model.size=5", "task.quantity=p")
    value = result.metrics["value"]
    assert result["sensitivity/gradient"].sum() == pytest.approx(-value)
    assert result.metrics["by_parameter"]["source"]["gradient"] == pytest.approx(value)
    assert [picture.name for picture in run_figures(result)] == ["map_m", "influences"]


@pytest.mark.parametrize(("name", "dt"), list(smooth_models()))
def test_every_model_s_gradient_agrees_with_differences(name, dt):
    metrics = run(f"model={name}", f"task.lead={min(3 * dt, 360)}").metrics
    assert metrics["gradient_error"] < 1e-4, metrics["error"]


def test_a_parameter_that_counts_is_left_out_with_a_note(tmp_path):
    path = tmp_path / "own.py"
    path.write_text("def tendency(x, t, n=2, k=1.0):\n    return sum(-k * x for _ in range(n))\n")
    metrics = run("model=python", f"model.path={path}", "model.size=1", "task.lead=1").metrics
    assert metrics["by_parameter"]["k"]["gradient"] == pytest.approx(-2 * np.exp(-2))
    assert any(note.startswith("n is left out") for note in metrics["notes"])


def test_a_lead_beyond_predictability_is_warned_of():
    (warning,) = run("model=lorenz96", "task.lead=30").metrics["warnings"]
    assert "shorter task.lead" in warning


def test_a_quantity_without_a_value_breaks_down():
    metrics = run(*DECAY, "task.quantity='log(-x)'").metrics
    assert metrics["status"] == "diverged"
    assert "task.quantity has no finite value" in metrics["error"]


@pytest.mark.parametrize("given", ["task.quantity=z", "task.quantity=2*3", "task.lead=1e12"])
def test_bad_keys_are_refused_by_name(given):
    with pytest.raises(daexp.InputError, match=given.split("=")[0]):
        run(*DECAY, given)
