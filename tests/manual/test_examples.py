"""The how-to pages, followed as a reader would: save the files, then run the commands."""

import re
import shutil

import pytest
import yaml
from manual.pages import ROOT, Page

import daexp

OWN_MODEL = Page("docs/problems/own-model.md")


@pytest.fixture
def follow(cli, tmp_path):
    """Return what each of a page's commands prints."""

    def run(name):
        page = Page(f"docs/{name}")
        page.save_files(tmp_path)
        return [cli(*arguments).out for arguments in page.commands()]

    return run


def test_tutorial(follow, tmp_path):
    printed = follow("start/tutorial.md")
    page = Page("docs/start/tutorial.md")
    first, lost = (daexp.load(tmp_path / "outputs" / name).metrics for name in ("first", "lost"))
    assert first["warnings"] == [] and "lost track" in lost["warnings"][0]
    for label in re.findall(r"^ +(\S.*?)  ", page.blocks("text")[0], re.MULTILINE):
        assert label in printed[3]

    final = [out for a, out in zip(page.commands(), printed, strict=True) if a[0] == "compare"][-1]
    (best,) = [line for line in final.splitlines() if re.search(r"\bbest *$", line)]
    tuned = daexp.load(tmp_path / "outputs" / "tuning").metrics
    assert tuned["best_score"] < tuned["first_score"]
    assert best.split()[0] in ("letkf", "etkf")
    assert (tmp_path / "outputs" / "study" / "report.html").exists()
    for name in page.quoted():
        if name.endswith(".png"):
            assert any(tmp_path.rglob(name)), name
    exec("".join(page.blocks("python")), {})


def test_the_readme_finds_the_rate_that_it_quotes(cli, tmp_path):
    (page := Page("README.md")).save_files(tmp_path)
    for arguments in page.commands()[:2]:
        cli(*arguments)
    rate = daexp.load(tmp_path / "outputs" / "tea").metrics["parameters"]["k"]
    assert f"k = {rate['mean']:.3f} ± {rate['std']:.3f}" in page.text
    assert (tmp_path / "outputs" / "tea" / "plots" / "fan.png").exists()


@pytest.mark.parametrize("name", ["outbreak", "river", "drug", "track"])
def test_a_worked_example_meets_its_ranges_and_prints_the_rows_it_names(name, cli, tmp_path):
    shutil.copytree(ROOT / "docs" / "examples" / name, tmp_path, dirs_exist_ok=True)
    page = Page(f"docs/examples/{name}/README.md")
    printed = cli(*page.commands()[0]).out
    metrics = daexp.load(tmp_path / "outputs" / "run").metrics
    assert metrics["expect"] and metrics["warnings"] == []
    rows = [text for text in page.quoted() if text[0].isupper()]
    assert rows and [row for row in rows if row not in printed] == []


def test_the_ci_job_runs(cli, tmp_path):
    job = yaml.safe_load((ROOT / "docs" / "examples" / "ci" / "smoke.yml").read_bytes())
    (tmp_path / "study.yaml").write_text("model: sir\nrun: {cycles: 5}\nexpect: {spread: [0, 9]}\n")
    *commands, upload = job["jobs"]["smoke"]["steps"][3:]
    for step in commands:
        cli(*step["run"].split()[1:])
    assert (tmp_path / upload["with"]["path"]).exists()


def test_own_data(follow, tmp_path):
    printed = "".join(follow("problems/own-data.md"))
    assert re.findall(r"Observations used +(\d+)", printed) == ["7", "2", "3", "4"]
    assert "2020-04-07" in (tmp_path / "levels.csv").read_text(encoding="utf-8")


def test_fitting_finds_its_parameters(follow, tmp_path):
    printed = "".join(follow("tasks/fitting.md"))
    found = [float(mean) for mean in re.findall(r"Parameter \w+ +([\d.]+)", printed)]
    assert [*found[:2], *found[3:]] == pytest.approx([0.3, 0.3, 0.3, 1.9], abs=0.05)
    assert (tmp_path / "fit" / "plots" / "posterior.png").exists()


def test_many_subjects(follow, tmp_path):
    assert "std between series" in follow("tasks/many-subjects.md")[0]
    assert daexp.load(tmp_path / "trial").metrics["warnings"] == []


def test_chance(follow):
    printed = follow("problems/chance.md")
    assert float(re.search(r"Parameter s +([\d.]+)", printed[1])[1]) == pytest.approx(0.3, abs=0.07)
    assert not any("lost track" in out for out in printed)


def test_events(follow):
    printed = follow("problems/events.md")
    assert float(re.search(r"Parameter ke +([\d.]+)", printed[0])[1]) == pytest.approx(
        0.1, abs=0.01
    )
    assert "10.65" in printed[2] and not any("lost track" in out for out in printed)


def test_external_model(follow):
    checked, ran = follow("problems/external-model.md")
    assert re.search("Smoothness +pass", checked) and re.search("replaced +0 of 80", ran)


class TestOwnModel:
    @pytest.fixture(autouse=True)
    def files(self, tmp_path):
        OWN_MODEL.save_files(tmp_path)

    @pytest.mark.parametrize("arguments", OWN_MODEL.commands(), ids=" ".join)
    def test_command_runs_and_beats_the_observations(self, arguments, cli, tmp_path):
        cli(*arguments, "hydra.run.dir=run")
        result = daexp.load(tmp_path / "run")
        assert result.metrics["warnings"] == []
        assert result.metrics["rmse_analysis"] < result["observations/std"].max()

    def test_the_example_filter_scores_as_the_built_in_one(self, tmp_path):
        own = daexp.run({"method": {"name": "python", "path": str(tmp_path / "my_enkf.py")}})
        expected = daexp.run("method=enkf").metrics["rmse_analysis"]
        assert own.metrics["rmse_analysis"] == pytest.approx(expected, rel=0.1)

    def test_own_files_reach_parallel_jobs(self, command, tmp_path):
        own = ("ring.yaml", "method=python", "method.path=my_enkf.py", "obs.operator=sensors.py")
        sweep = ("seed=1,2", "hydra/launcher=joblib", "hydra.sweep.dir=sweep")
        command("-m", *own, "run.cycles=5", *sweep)
        assert len(list(tmp_path.glob("sweep/*/result.h5"))) == 2
        assert not (tmp_path / "__pycache__").exists()
