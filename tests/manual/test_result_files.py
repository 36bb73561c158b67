"""Whatever a run stores is described in docs/reference/result-files.md."""

import re
from functools import cache
from pathlib import Path

import pytest
import xarray
from manual.pages import Page, quoted
from numpy.testing import assert_array_equal
from oceans import write_ensemble, write_points

import daexp
from daexp.config import catalog

PAGE = Page("docs/reference/result-files.md")
LIMITS = Path(__file__).parents[1] / "observations" / "data" / "limits.csv"
SHORT = "run.cycles=12"
FITTING = "model=sir estimate.beta.std=0.3 run.cycles=6"
RUNS = [
    f"{SHORT} method=etkf method.inflation=adaptive method.smooth=true estimate.F.std=1"
    " run.forecast=0.2 output.ensemble=true output.variables=[x0,x1] expect.spread=[0,9]",
    "run.cycles=25 run.learn_obs_errors={every:10,correlated:true} truth.obs_correlation.length=1",
    "experiment=nile run.cycles=20 run.forecast=3 method.smooth=true run.forecast_every=5",
    "model=shallow_water model.size=6 model.spin_up=3600 run.cycles=2 obs=moving obs.variables=h",
    "model=lorenz63 method=pf run.cycles=4 output.ensemble=true",
    "model=rotating_cone model.size=12 method=qpens run.cycles=2",
    "experiment=drifters run.cycles=3",
    "model=lorenz63 method=etkf method.members=20 method.smooth=true run.cycles=4 run.forecast=1"
    " obs.expressions={a:x,b:z} obs.period={a:99} obs.distribution={b:lognormal} obs.std=0.1",
    f"model=local_level obs=file obs.path={LIMITS}",
    "experiment=two_scale_2 run.cycles=30 method.members=10 model_error=increment",
    *(f"{FITTING} method={name}" for name in ("ekf", "esmda", "ienks", "var4d", "gmf")),
    *(f"{FITTING} method={name} method.levels=2" for name in ("va", "pahmc")),
    *(f"{SHORT} method={name}" for name in ("enkf_n", "lnetf", "nudging", "var3d", "vlkf")),
    "model=none prior.path=OCEAN obs=file obs.path=POINTS obs.evaluate=0.5 method=etkf",
    f"task=simulate {SHORT}",
    f"task=tune {SHORT} method=etkf task.trials=8",
    "task=fit model=local_level model.noise_std=q estimate.q.mean=1 run.cycles=12",
    "experiment=lynx_hare_posterior run.cycles=3 task.draws=40",
    "task=fit model=local_level model.noise_std=q estimate.q={mean:1,across:shared} obs=file"
    f" obs.path={LIMITS.with_name('subjects.csv')} obs.by=subject",
    "task=check model=lorenz63",
    "task=lyapunov model=lorenz63 task.duration=2",
    "task=bifurcation model=lorenz63 task.step=0.1 task.branches=2",
    "task=identifiability model=sir task.parameters=[beta,gamma] run.cycles=4 obs.interval=0.1",
    "task=sensitivity model=tracer",
    "experiment=nile_regimes",
    "model=sir run.cycles=8 run.extra_scores=[energy_score,increments] run.forecast=0.05"
    " run.forecast_every=2 run.forecast_event={quantity:I,below:5}",
]
# Maps whose keys are the names of variables, parameters, checks or keys.
BY_NAME = {"parameters", "final", "fields", "expect", "checks", "best", "held", "state"}
BY_NAME |= {"by_field", "by_variable", "by_parameter", "groups", "quantities"}
BY_NAME |= {"criteria", "increments"}


@cache
def _run(run, root):
    folder = root / f"described-{RUNS.index(run)}"
    if "OCEAN" in run:
        points = write_points(root / "sea.csv", lon=[0, 30], lat=[60, 60], z=[5, 5], temp=[9, 9])
        run = run.replace("OCEAN", write_ensemble(root)).replace("POINTS", points["path"])
    return daexp.run(*run.split(), folder=folder)


@pytest.fixture
def result_of(tmp_path_factory):
    return lambda run: _run(run, tmp_path_factory.getbasetemp())


@cache
def documented_paths():
    """A cell such as "`/a`, `/b`: `x`, `y`" stands for four paths, and NAME for any name."""
    paths = []
    for cell, *_ in PAGE.rows("Path"):
        groups, _, members = cell.partition(":")
        ends = [f"/{member}" for member in quoted(members)] or [""]
        paths += [group[1:] + end for group in quoted(groups) for end in ends]
    return {path: re.compile(path.replace("NAME", "[^/]+")) for path in paths}


def field_names(value, by_name=False):
    if isinstance(value, list):
        for item in value:
            yield from field_names(item)
    elif isinstance(value, dict):
        for name, item in value.items():
            if not by_name:
                yield name
            for each in item.values() if name == "groups" else [item]:
                yield from field_names(each, name in BY_NAME and not by_name)


@pytest.mark.parametrize("run", RUNS)
def test_what_a_run_stores_is_described(run, result_of):
    result = result_of(run)
    assert result.metrics["status"] == "ok"
    patterns = documented_paths().values()
    paths = [re.sub(r"^groups/\d+/", "", path) for path in result]
    assert [path for path in paths if not any(p.fullmatch(path) for p in patterns)] == []

    task = result.config["task"]["name"]
    own = [row for row in PAGE.rows("Task") if row[0] == f"`{task}`"]
    if task in ("assimilate", "fit"):
        own += PAGE.rows("Field") + PAGE.rows("Under `method`")
    described = quoted(" ".join(cell for row in PAGE.rows("In every run") + own for cell in row))
    assert set(field_names(result.metrics)) - set(described) == set()


@pytest.mark.parametrize("run", RUNS)
def test_xarray_gives_every_array_with_its_coordinates(run, result_of):
    result = result_of(run)
    with xarray.open_datatree(result.folder / "result.h5", engine="netcdf4") as tree:
        for path in result:
            assert_array_equal(tree[path].values, result[path], err_msg=path)
            assert {"time", "variable"} & set(tree[path].dims) & set(result) <= set(
                tree[path].coords
            )


def test_what_is_described_is_stored(result_of):
    results = [result_of(run) for run in RUNS]
    assert {result.config["task"]["name"] for result in results} == set(catalog.choices("task"))
    stored = {path for result in results for path in result}
    for path, pattern in documented_paths().items():
        assert any(map(pattern.fullmatch, stored)), path
    written = {name for result in results for name in field_names(result.metrics)}
    rows = PAGE.rows("In every run") + PAGE.rows("Field") + PAGE.rows("Under `method`")
    assert {name for row in rows for name in quoted(row[0])} - written == set()
