"""An installed copy is complete, and runs with no checkout behind it."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check"]


def call(*command, cwd, status=0):
    # PYTHONPATH, or the GIT_DIR of a commit hook, would lead back to the checkout.
    env = {
        name: value
        for name, value in os.environ.items()
        if name != "PYTHONPATH" and not name.startswith("GIT_")
    }
    env |= {"GIT_CONFIG_GLOBAL": os.devnull, "GIT_CONFIG_NOSYSTEM": "1"}
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, timeout=600)
    assert done.returncode == status, done.stdout + done.stderr
    return done


def files_in(folder):
    return {
        path.relative_to(folder)
        for path in folder.rglob("*")
        if path.is_file() and "__pycache__" not in path.parts and not path.name.startswith(".")
    }


def wheel(source):
    call(*PIP, "wheel", "--no-deps", "--wheel-dir", "dist", ".", cwd=source)
    (built,) = (source / "dist").glob("daexp-*-py3-none-any.whl")
    return built


def git_url(source):
    git = ["git", "-c", "user.name=daexp", "-c", "user.email=daexp@example.invalid"]
    call(*git, "init", cwd=source)
    call(*git, "add", ".", cwd=source)
    call(*git, "commit", "--message", "Copy the working tree", cwd=source)
    return f"git+{source.as_uri()}"


def install(requirement, environment):
    """Install into a new environment that borrows this one's libraries; return site-packages."""
    venv.create(environment, symlinks=True)
    python = environment / "bin" / "python"
    call(*PIP, "--python", python, "install", "--no-deps", requirement, cwd=environment)
    site = Path(sysconfig.get_path("purelib", "venv", {"base": environment}))
    # Python skips the .pth files of a folder added this way, so the editable install stays out.
    libraries = {sysconfig.get_path("purelib"), sysconfig.get_path("platlib")}
    (site / "borrowed.pth").write_text("\n".join(libraries))
    return site


@pytest.fixture
def source(tmp_path):
    """A copy of the files that a build reads, so that building leaves the checkout clean."""
    copy = tmp_path / "source"
    for folder in ("daexp", "conf"):
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    return copy


@pytest.mark.parametrize("package", [wheel, git_url])
def test_installed_copy_runs_on_its_own_files(package, source, real_program, tmp_path):
    if package is git_url:
        real_program("git")
    expected = files_in(source / "daexp") | {"conf" / path for path in files_in(source / "conf")}
    installed = install(package(source), tmp_path / "env") / "daexp"
    shutil.rmtree(source)
    assert files_in(installed) == expected, "see packages and package-data in pyproject.toml"

    python, daexp = tmp_path / "env/bin/python", tmp_path / "env/bin/daexp"
    imported = call(python, "-c", "import daexp; print(daexp.__file__)", cwd=tmp_path)
    assert Path(imported.stdout.strip()).samefile(installed / "__init__.py")

    # A preset that only the installed conf/ has shows which conf/ is read.
    presets = installed / "conf" / "experiment"
    shutil.copy(presets / "nile.yaml", presets / "installed_only.yaml")
    for preset in ("nile", "installed_only"):
        call(daexp, f"experiment={preset}", f"hydra.run.dir={preset}", cwd=tmp_path)
        metrics = json.loads((tmp_path / preset / "metrics.json").read_text())
        assert metrics["log_likelihood"] == pytest.approx(-640.3805, abs=1e-4)
        assert (tmp_path / preset / "result.h5").is_file()

    (installed / "conf" / "data" / "nile.csv").unlink()
    assert "nile.csv" in call(daexp, "experiment=nile", cwd=tmp_path, status=2).stderr
