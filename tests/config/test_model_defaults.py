"""What a model's file says of the network and of methods, and how that yields."""

import pytest
import yaml

from daexp.config import catalog
from daexp.config.request import Request
from daexp.config.settings import resolve

FLAME = "kuramoto_sivashinsky"


def conf(group, name):
    return yaml.safe_load((catalog.CONF / group / f"{name}.yaml").read_text(encoding="utf-8"))


def tree(**keys):
    request = Request()
    request.give((), keys)
    return resolve(request).tree


def test_tuning_lies_between_a_methods_defaults_and_the_keys_of_a_preset_or_user():
    def chosen(**keys):
        method = tree(**keys)["method"]
        return method["members"], method["inflation"], method["localization"]["radius"]

    assert chosen(model="lorenz96", method="letkf") == (10, 1.04, 14)
    assert chosen(model=FLAME, method="letkf") == (10, 1.1, 30)
    assert chosen(model=FLAME, method={"name": "letkf", "inflation": 1.04}) == (10, 1.04, 30)
    own = conf("experiment", "ks_letkf")["method"]
    assert chosen(experiment="ks_letkf") == (6, own["inflation"], own["localization"]["radius"])
    assert chosen(experiment="lorenz96_letkf", model=FLAME) == (10, 1.1, 30)
    assert tree(model=FLAME, method="enkf_n")["method"] == tree(method="enkf_n")["method"]


@pytest.mark.parametrize("model", catalog.choices("model"))
def test_no_tuned_key_is_misspelt(model):
    """Unused defaults are dropped in silence, so give them again as a user's."""
    tuning = conf("model", model).get("tuning", {})
    chosen = {"name": model, "size": 3} if model == "none" else {"name": model}
    for name, keys in tuning.items():
        group = "task" if name in catalog.choices("task") else "method"
        given = dict(keys) if group == "task" else {"method": keys}
        for section, choice in (("model", chosen), (group, {"name": name})):
            given[section] = choice | given.get(section, {})
        assert tree(**given) == tree(model=chosen, **{group: name})


@pytest.mark.parametrize(
    ("obs", "stride"),
    [
        ({"std": 1}, 4),
        ({"variables": None}, 4),
        ({"variables": [1, 2, 3]}, 1),
        ({"expressions": {"a": "u0", "b": "u1"}}, 1),
        ({"variables": "u", "stride": 2}, 2),
    ],
)
def test_only_the_users_own_stride_thins_what_the_user_names(obs, stride):
    assert tree(model=FLAME, obs=obs)["obs"]["stride"] == stride
