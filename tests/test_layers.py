"""The shape of the package: which layer may import which, and what a wheel holds."""

import ast
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = (
    *("cli", "api", "display", "sweeps", "tasks", "config", "storage"),
    *("methods", "diagnostics", "observations", "models", "netcdf", "numerics"),
    *("keys", "text_files", "errors"),
)
CORE = LAYERS[LAYERS.index("methods") :]
OUTSIDE_THE_CORE = {"hydra", "omegaconf", "h5py", "rich"}


def files_of(layer):
    single = ROOT / "daexp" / f"{layer}.py"
    return [single] if single.exists() else sorted((ROOT / "daexp" / layer).rglob("*.py"))


def imports_of(layer):
    """Yield each file with the parts of each name that it imports, inside functions too."""
    for path in files_of(layer):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                yield from ((path, [*node.module.split("."), a.name]) for a in node.names)


def loaded_by(code):
    script = f"{code}\nimport sys\nprint(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return {name.split(".")[0] for name in done.stdout.splitlines()[-1].split()}


def test_every_module_belongs_to_a_layer():
    names = {path.relative_to(ROOT / "daexp").parts[0] for path in ROOT.glob("daexp/**/*.py")}
    assert {name.removesuffix(".py") for name in names} == {*LAYERS, "__init__", "__main__"}


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    above = set(LAYERS[: LAYERS.index(layer)])
    upward = [
        (path, name)
        for path, name in imports_of(layer)
        if name[0] == "daexp" and above & {*name[1:2]}
    ]
    assert upward == []


@pytest.mark.parametrize("layer", CORE)
def test_the_core_is_free_of_hydra_hdf5_and_rich(layer):
    assert [(path, name) for path, name in imports_of(layer) if name[0] in OUTSIDE_THE_CORE] == []


@pytest.mark.parametrize("layer", LAYERS)
def test_hydra_is_used_through_its_public_names(layer):
    names = [name for _, name in imports_of(layer) if name[0] in ("hydra", "omegaconf")]
    assert [name for name in names if any(part.startswith("_") for part in name)] == []


def test_importing_the_core_loads_none_of_them():
    assert not loaded_by("import daexp.methods.ensemble.letkf") & OUTSIDE_THE_CORE


def test_help_and_list_wait_for_no_large_library():
    loaded = loaded_by("from daexp.cli.main import main; main(['--help']); main(['list'])")
    assert not loaded & {"numpy", *OUTSIDE_THE_CORE}


def test_every_subpackage_is_listed_in_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    found = {".".join(path.parent.relative_to(ROOT).parts) for path in ROOT.glob("daexp/**/*.py")}
    assert set(project["tool"]["setuptools"]["packages"]) == found | {"daexp.conf"}
