"""Reading one `key=value`."""

import pytest

from daexp.config.overrides import as_text, parse_override
from daexp.errors import InputError


@pytest.mark.parametrize(
    ("argument", "value"),
    [
        ("obs.std=.5", 0.5),
        ("+obs.std=1e-3", 0.001),
        ("++obs.std=[1, 2]", [1, 2]),
        ("method.rotate=true", True),
        ("prior.mean=null", None),
        ("run.start=2020-01-31", "2020-01-31"),
        ("obs.time=année (UTC)", "année (UTC)"),
        ("obs.columns={flow:level}", {"flow": "level"}),
        ("obs.path='a b.csv'", "a b.csv"),
    ],
)
def test_values(argument, value):
    assert parse_override(argument).values == [value]


@pytest.mark.parametrize(
    "value",
    ["null", "1e3", "it's (é), \\", "round(eta*N)", "", 1e-5, float("inf"), {"S": ["a b", None]}],
)
def test_a_value_is_written_as_hydra_reads_it(value):
    assert parse_override(f"key={as_text(value)}").values == [value]


@pytest.mark.parametrize("key", ["obs.path", "hydra.run.dir"])
@pytest.mark.parametrize("text", ["~/a", "a (1)", "k=1", "#3", "données", "a,b", "007", r"C:\a"])
def test_a_path_needs_no_quotes(key, text):
    assert parse_override(f"{key}={text}").values == [text]


@pytest.mark.parametrize(
    ("argument", "values"),
    [
        ("seed=1,2", [1, 2]),
        ("seed=range(1,7,2)", [1, 3, 5]),
        ("obs.std=[1,2],[3,4]", [[1, 2], [3, 4]]),
        ("obs.path=a (1,2).csv,é.csv", ["a (1,2).csv", "é.csv"]),
        ("model=glob(lorenz6*)", ["lorenz63"]),
    ],
)
def test_sweeps(argument, values):
    override = parse_override(argument, sweeping=True)
    assert (override.is_sweep, override.values) == (True, values)


@pytest.mark.parametrize("argument", ["seed=range(0)", "obs.std=[1,2"])
def test_a_sweep_without_readable_values_names_its_key(argument):
    with pytest.raises(InputError, match=argument.split("=")[0]):
        parse_override(argument, sweeping=True)
