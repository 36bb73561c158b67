import html
import os
import re
import shlex
import shutil
import subprocess

import pytest

from daexp.sweeps.comparison import compare_runs

MARKUP = "<img src=x onerror=alert(1)>"
QUICK = ("model=local_level", "method=kf", "run.cycles=12")


@pytest.fixture
def no_figures(monkeypatch):
    for name in ("run_figures", "sweep_figures"):
        monkeypatch.setattr(f"daexp.display.report.{name}", lambda _: ())


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize(
    "arguments",
    [
        (*QUICK, "seed=4", "hydra.run.dir=first"),
        ("my study.yaml", "hydra.run.dir=first"),
        ("-m", *QUICK, "seed=1,2", "hydra.sweep.dir=first"),
        ("-m", "my sweep.yaml", "obs.std=1,2"),
        ("run.cycles=5", "obs.operator=h.py", "hydra.run.dir=first"),
        ("-m", "run.cycles=5", "obs.operator=h.py", "seed=1,2", "hydra.sweep.dir=first"),
    ],
)
def test_the_command_repeats_the_work_from_another_folder(cli, tmp_path, monkeypatch, arguments):
    study = "model: local_level\nmethod: kf\nrun: {cycles: 12}\n"
    (tmp_path / "my study.yaml").write_text(study)
    (tmp_path / "my sweep.yaml").write_text(study + "hydra: {sweep: {dir: first}}\n")
    (tmp_path / "h.py").write_text("def observe(x):\n    return x[:2]\n")
    cli(*arguments)
    cli("report", "first")
    page = (tmp_path / "first/report.html").read_text(encoding="utf-8")
    words = shlex.split(html.unescape(re.search('class="command">(.*?)</pre>', page)[1]))
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(words[1] if words[0] == "cd" else "elsewhere")
    cli(*words[words.index("daexp") + 1 :])
    both = compare_runs([tmp_path])
    assert (both.repeats, both.disagreeing) == (sum(row.runs for row in both.rows), 0)


@pytest.mark.usefixtures("no_figures")
def test_only_its_own_page_is_replaced(cli, tmp_path):
    cli(*QUICK, "hydra.run.dir=r")
    cli("report", "r")
    cli("report", "r")
    (tmp_path / "r/report.html").write_text("mine")
    assert "not written by daexp" in cli("report", "r", status=2).err
    assert (tmp_path / "r/report.html").read_text() == "mine"


def test_a_browser_finds_the_table_the_pictures_and_no_markup_of_the_users(
    cli, real_program, tmp_path
):
    real_program("chromium")
    cli("-m", *QUICK, f"obs.std=1,2,'{MARKUP}'", "hydra.sweep.dir=s", status=3)
    cli("report", "s")
    alone = shutil.copy(tmp_path / "s/report.html", tmp_path / "alone.html")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync dump-dom"
    flags += " no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""
    browser = ["chromium", *(f"--{f}" for f in flags.split()), f"--user-data-dir={tmp_path}/user"]
    shown = subprocess.run(
        [*browser, alone.as_uri()], capture_output=True, encoding="utf-8", timeout=120, check=True
    ).stdout
    assert shown.count('<tr class="best">') == shown.count('<tr class="failure">') == 1
    assert f"<td>{html.escape(MARKUP)}</td>" in shown
    assert shown.count("<img") == shown.count('src="data:image/png;base64,') > 1
    assert "href=" not in shown
