"""Redraw the pictures of the manual. `make pictures` runs it.

Usage: python -m manual.pictures BIN [EXAMPLE ...], where BIN's python has eofs, SWMM and Veros.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from manual.pages import ROOT, Page

import daexp
from daexp.display.plots import style

DOCS = ROOT / "docs"
SHOWN = {
    "outbreak": "fan",
    "river": "skill",
    "drug": "fit",
    "track": "state",
    "filters": "rmse_analysis_by_method.members",
    "sea-temperature": "map_sst",
    "drainage": "posterior",
    "ocean": "map_temp",
}


def follow(page, folder):
    for script in page.scripts():
        subprocess.run(["python", script], cwd=folder, check=True)
    for arguments in page.commands():
        words = ["png" if word == "pdf" else word for word in arguments]
        subprocess.run([sys.executable, "-m", "daexp", *words], cwd=folder, check=True)
        if arguments[0] == "plot":
            return folder / arguments[1] / "plots"


def example(name, folder):
    shutil.copytree(DOCS / "examples" / name, folder, dirs_exist_ok=True)
    plots = follow(Page(f"docs/examples/{name}/README.md"), folder)
    shutil.copyfile(plots / f"{SHOWN[name]}.png", DOCS / "examples" / name / "picture.png")


def start(folder):
    (readme := Page("README.md")).save_files(folder)
    shutil.copyfile(follow(readme, folder) / "fan.png", DOCS / "start" / "tea.png")
    cycle().savefig(DOCS / "start" / "cycle.png")


def cycle():
    """A Kalman filter on a decaying level, with empty rows that show the forecast on its way."""
    times, seen = np.arange(81) / 20, {20: 3.1, 40: 1.2, 60: 1.9}
    table = {"time": times, "x": [seen.get(row, np.nan) for row in range(81)]}
    model = {"name": "equations", "rates": {"x": "-0.3*x"}, "dt": 0.05, "noise_std": 0.45}
    keys = {"model": model, "method": "kf", "prior": {"mean": 3, "std": 0.3}, "obs.std": 0.3}
    run = daexp.run(keys, observations=table)
    mean, spread = (
        np.hstack([run[f"forecast/{name}"], run[f"analysis/{name}"]]).ravel()
        for name in ("mean", "spread")
    )
    figure, (axes,) = style.panels(height=2.6)
    twice, rows = times.repeat(2), list(seen)
    axes.fill_between(twice, mean - 2 * spread, mean + 2 * spread, color=style.SKY, alpha=0.3, lw=0)
    axes.plot(twice, mean, color=style.BLUE, label="forecast, ± 2 std")
    axes.plot(times[rows], run["analysis/mean"][rows], "s", color=style.BLUE, label="analysis")
    axes.plot(times[rows], [*seen.values()], "o", color=style.VERMILION, label="observation")
    axes.set(xlabel="time", ylabel="state")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


if __name__ == "__main__":
    os.environ["PATH"] = f"{Path(sys.argv[1]).absolute()}{os.pathsep}{os.environ['PATH']}"
    for name in sys.argv[2:] or ["start", *SHOWN]:
        with tempfile.TemporaryDirectory() as scratch:
            start(Path(scratch)) if name == "start" else example(name, Path(scratch))
