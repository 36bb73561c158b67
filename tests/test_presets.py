"""Every preset is valid and runs. `make reproduce` runs them at full length."""

import pytest
import yaml
from benchmarks.reproduce import DOES_NOT_ASSIMILATE, misses_without_assimilation

import daexp
from daexp.config import catalog, composition
from daexp.config.expectations import ranges
from daexp.config.request import Request
from daexp.config.settings import resolve

PRESETS = catalog.choices("experiment")
# Where three cycles are still costly, or too few.
SHORTER = {
    "annealing_pamc": ["method.levels=3"],
    "cone_qpens": ["model.size=30", "model.dt=0.32", "obs.stride=2"],
    "convection": ["model.spin_up=900"],
    "desroziers": ["run.cycles=11", "run.learn_obs_errors.every=10"],
    "representativity": ["run.cycles=11", "run.learn_obs_errors.every=10"],
    "nile_regimes": ["run.cycles=40"],
    "shallow_water_annealing": [
        "method.levels=2",
        "model.size=8",
        "model.spin_up=3600",
        "obs.count=147",
    ],
}
# Their free runs take seconds, so only `make reproduce` checks that those miss the ranges.
COSTLY = {
    *("birth_death", "convection", "desroziers", "ks_etkf", "ks_letkf", "lorenz96_large"),
    *("navier_stokes_letkf", "navier_stokes_nodes", "navier_stokes_nudging", "sparse_vlkf"),
    *("shallow_water_annealing", "shallow_water_nudging", "two_scale_1", "two_scale_2"),
}


@pytest.mark.parametrize("preset", PRESETS)
def test_a_preset_carries_ranges_and_a_description(preset):
    assert list(ranges(composition.defaults({"experiment": preset}).get("expect", {})))
    assert catalog.description("experiment", preset)


@pytest.mark.parametrize("preset", PRESETS)
def test_no_key_of_a_preset_is_misspelt(preset):
    """A preset's unused keys are dropped in silence, so give them again as a user's."""
    keys = yaml.safe_load((catalog.CONF / "experiment" / f"{preset}.yaml").read_bytes())
    del keys["defaults"]
    keys.pop("with_file", None)
    request = Request({"experiment": preset})
    if composition.defaults(request.choices)["obs"]["name"] != "file":
        # A preset that runs as a twin may also say how to read the real series.
        file_only = ("columns", "time", "time_format", "missing")
        keys["obs"] = {k: v for k, v in keys.get("obs", {}).items() if k not in file_only}
    request.give((), keys, catalog.CONF)
    assert resolve(request).tree == resolve(Request({"experiment": preset})).tree


@pytest.mark.parametrize(
    "preset",
    [name for name in PRESETS if "with_file" in composition.defaults({"experiment": name})],
)
def test_a_preset_s_keys_for_a_file_are_valid_and_apply_only_to_one(preset, tmp_path):
    keys = composition.defaults({"experiment": preset})["with_file"]
    plain, repeated = (Request({"experiment": preset, "obs": "file"}) for _ in range(2))
    for request in (plain, repeated):
        request.give(("obs", "path"), "series.csv", tmp_path)
    (tmp_path / "series.csv").touch()
    repeated.give((), keys, catalog.CONF)
    assert resolve(plain).tree == resolve(repeated).tree
    assert "with_file" not in resolve(Request({"experiment": preset})).tree


@pytest.mark.parametrize("preset", PRESETS)
def test_a_shortened_preset_runs_and_is_not_held_to_its_ranges(preset):
    tree = resolve(Request({"experiment": preset})).tree
    shorter = ["run.cycles=3"] if "cycles" in tree.get("run", {}) else ["seed=1"]
    metrics = daexp.run(f"experiment={preset}", *shorter, *SHORTER.get(preset, [])).metrics
    assert (metrics["status"], metrics["expect"]) == ("ok", {})


@pytest.mark.parametrize("preset", sorted(set(PRESETS) - COSTLY - DOES_NOT_ASSIMILATE))
def test_a_preset_misses_a_range_without_assimilation(preset):
    assert misses_without_assimilation(preset)
