"""How defaults, presets, files and overrides make the settings of a run."""

import pytest

import daexp
from daexp.config import catalog
from daexp.config.overrides import parse_override
from daexp.config.request import Request
from daexp.config.settings import resolve, restore


def tree_of(*arguments):
    request = Request()
    for override in map(parse_override, arguments):
        request.give(override.path, override.values[0])
    return resolve(request).tree


def test_default_groups():
    names = [tree_of()[group]["name"] for group in ("task", "model", "method", "obs")]
    assert names == ["assimilate", "lorenz96", "enkf", "regular"]


@pytest.mark.parametrize(
    ("method", "members", "inflation"),
    [("enkf", 40, 1.06), ("etkf", 40, 1.02), ("letkf", 10, 1.04)],
)
def test_tuned_defaults(method, members, inflation):
    keys = tree_of(f"method={method}")["method"]
    assert (keys["members"], keys["inflation"]) == (members, inflation)


def test_a_whole_number_may_have_an_exponent():
    cycles = tree_of("run.cycles=1e3")["run"]["cycles"]
    assert (cycles, type(cycles)) == (1000, int)


def test_a_key_may_come_before_its_group():
    assert tree_of("method.members=7", "method=etkf") == tree_of("method=etkf", "method.members=7")


def test_a_value_may_refer_to_another_key():
    assert tree_of("method.members=${model.size}", "model.size=12")["method"]["members"] == 12


def test_a_tilde_takes_back_the_users_own_key():
    assert tree_of("seed=3", "method=etkf", "~seed", "~method") == tree_of()


def test_an_empty_map_leaves_the_defaults():
    assert tree_of("model.params={}") == tree_of()


def test_a_dotted_key_may_stand_inside_its_section():
    keys = {"method": {"name": "letkf", "localization.radius": 3}, "run.cycles": 2}
    assert daexp.run(keys).config["method"]["localization"]["radius"] == 3


def test_stored_settings_restore_to_themselves():
    tree = tree_of("experiment=nile")
    assert restore(tree).tree == tree


@pytest.mark.parametrize("group", [*catalog.GROUPS, "experiment"])
def test_every_choice_has_a_description(group):
    assert all(catalog.description(group, name) for name in catalog.choices(group))


def test_switching_a_presets_group_drops_only_the_keys_that_the_new_choice_lacks():
    obs = tree_of("experiment=nile", "obs=regular")["obs"]
    assert "path" not in obs
    assert obs["std"] == 122.877988


@pytest.mark.parametrize("change", ["method=enkf", "obs=regular", "obs.std=50", "run.cycles=5"])
def test_a_presets_ranges_go_when_its_setup_changes(change):
    assert tree_of("experiment=nile", change)["expect"] == {}
    own = tree_of("experiment=nile", change, "+expect.spread=[0,1]")["expect"]
    assert own == {"spread": [0, 1]}


@pytest.mark.parametrize("key", ["method=kf", "output.every=2", "+expect.spread=[0,1]"])
def test_a_presets_ranges_stay_otherwise(key):
    assert "log_likelihood" in tree_of("experiment=nile", key)["expect"]


@pytest.mark.parametrize(
    "content", [b"3", b"- seed: 1", b"seed: [1", b"seed: 1\nseed: 2", b"seed: &a [*a]"]
)
def test_a_bad_file_is_named(tmp_path, content):
    (tmp_path / "study.yaml").write_bytes(content)
    with pytest.raises(daexp.InputError, match=r"study\.yaml") as refusal:
        daexp.run(tmp_path / "study.yaml")
    assert "None" not in str(refusal.value).replace(str(tmp_path), "")
