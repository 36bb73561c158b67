"""The quick merge of conf/ against Hydra's whole composition."""

import pytest
from omegaconf import OmegaConf

from daexp.config import catalog, composition


@pytest.mark.parametrize(
    "choices",
    [
        {},
        {"model": "shallow_water", "method": "letkf", "task": "tune"},
        {"experiment": "nile", "method": "etkf"},
        *({"experiment": name} for name in catalog.choices("experiment")[::4]),
    ],
    ids=str,
)
def test_the_defaults_are_what_hydra_composes(choices):
    config = composition.compose([f"{group}={name}" for group, name in choices.items()])
    expected = OmegaConf.to_container(config)
    node = expected.pop("hydra")
    for group in catalog.GROUPS:
        del expected[group]["_target_"]
        expected[group]["name"] = node["runtime"]["choices"][group]
    composition._tune(expected, choices.get("experiment"))
    found = composition.defaults(choices)
    assert found.pop("hydra").items() >= {key: node[key] for key in ("run", "sweep")}.items()
    assert found == expected
