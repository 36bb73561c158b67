"""`obs.where`, and the cycles without any observation that it brings."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import daexp
from daexp.display.plots import run_figures
from daexp.models.layout import Field, Layout
from daexp.numerics.grid import RegularGrid
from daexp.observations.networks.where import Where
from daexp.observations.operators import Selection


def rows(result):
    columns = (result[f"observations/{name}"].tolist() for name in ("at", "name", "value"))
    return list(zip(*columns, strict=True))


@pytest.mark.parametrize("network", ["regular", "random"])
def test_the_same_values_are_observed_but_only_where_the_truth_is_above(network):
    keys = [f"obs={network}", "run.cycles=6"]
    full, gated = daexp.run(*keys), daexp.run(*keys, "obs.where.field=x", "obs.where.above=4")
    truth = dict(zip(full["time"].tolist(), full["truth/state"], strict=True))
    assert rows(gated) == [row for row in rows(full) if truth[row[0]][int(row[1][1:])] > 4]
    assert 0 < len(rows(gated)) < len(rows(full))


def test_on_a_staggered_map_each_cell_decides_for_its_own_faces():
    faces, cells = (RegularGrid((2, 3), 0.1, (0.05, x), [0, 0.3]) for x in (0, 0.05))
    layout = Layout(Field("u", faces), Field("r", cells))
    deciding = Where(field="r", above=0).deciding(layout, Selection(layout, np.arange(12)))
    assert_array_equal(deciding, np.tile(np.arange(6, 12), 2))


@pytest.mark.parametrize("above", [25, 1000])
@pytest.mark.parametrize("choice", ["method=etkf", "task=simulate"])
def test_cycles_without_observations_are_scored_stored_and_drawn(choice, above, tmp_path):
    keys = ["model=lorenz63", "run.cycles=20", "obs.where.field=z", f"obs.where.above={above}"]
    result = daexp.run(choice, *keys, folder=tmp_path / "run")
    seen = result["truth/state"][:, 2] > above
    assert result.metrics["status"] == "ok" and not seen.all()
    assert_array_equal(result["observations/at"], np.repeat(result["time"][seen], 3))
    if choice == "method=etkf":
        assert np.isfinite(result["metrics/rmse_analysis"]).all()
    assert "state" in [name for name, _, _ in run_figures(result)]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (["obs.where.field=rain"], "obs.where.field=rain is no field"),
        (["model=drifters", "obs.where.field=position"], "such as position0"),
    ],
)
def test_a_field_that_cannot_decide_is_refused(keys, message):
    with pytest.raises(daexp.InputError, match=message):
        daexp.run(*keys, "obs.where.above=0")


def test_only_the_named_fields_are_thinned():
    keys = ["model=lorenz63", "run.cycles=20", "obs.where={field:z,above:25,variables:[x]}"]
    result = daexp.run(*keys)
    names, seen = result["observations/name"].tolist(), (result["truth/state"][:, 2] > 25).sum()
    assert [*map(names.count, "xyz")] == [seen, 20, 20] and 0 < seen < 20
    assert len(daexp.run(*keys, "obs.variables=[y]")["observations/name"]) == 20
    with pytest.raises(daexp.InputError, match=r"obs\.where\.variables names w"):
        daexp.run(*keys, "obs.where.variables=[w]")
