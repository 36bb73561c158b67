"""Finding the user's own modules that a Python file imports, directly or through one another."""

import ast
import sys
import warnings
from collections import defaultdict
from collections.abc import Iterator
from importlib.machinery import PathFinder
from pathlib import Path

_LIBRARIES = (Path(__file__).parents[2], Path(ast.__file__).parent)
seen_importing: defaultdict[Path, set[str]] = defaultdict(set)
"""The modules that each file loaded as it ran, some of which no import statement names."""


def is_library(file: Path) -> bool:
    is_installed = bool({"site-packages", "dist-packages"} & set(file.parts))
    return is_installed or any(map(file.is_relative_to, _LIBRARIES))


def own_modules(path: Path) -> dict[str, Path]:
    """Return each module's file by its name, whether it is loaded yet or not."""
    found: dict[str, Path] = {}
    waiting, tried = {*_imports(path, ""), *seen_importing[path]}, {"", "__main__"}
    while waiting := waiting - tried:
        tried.add(name := waiting.pop())
        parent = name.rpartition(".")[0]
        waiting.add(parent)
        if (file := _locate(name, path.parent)) and not is_library(file) and file.is_file():
            found[name] = file
            waiting.update(_imports(file, name if file.stem == "__init__" else parent))
    return dict(sorted(found.items()))


def _locate(name: str, folder: Path) -> Path | None:
    """Search as an import would, but run nothing. A module from elsewhere is known once loaded."""
    places = [str(folder), *sys.path]
    for part in name.split("."):
        if (spec := PathFinder.find_spec(part, places)) is None:
            file = getattr(sys.modules.get(name), "__dict__", {}).get("__file__")
            return Path(file) if isinstance(file, str) else None
        places = list(spec.submodule_search_locations or ())
    return Path(spec.origin) if spec and spec.origin else None


def _imports(file: Path, package: str) -> Iterator[str]:
    """Yield every name in the import statements that may be a module's."""
    try:
        with warnings.catch_warnings(action="ignore"):
            nodes: list[ast.AST] = [ast.parse(file.read_bytes())]
    except (OSError, SyntaxError, ValueError):  # A compiled module, for one.
        return
    while nodes:
        match node := nodes.pop():
            case ast.Import():
                yield from (alias.name for alias in node.names)
            case ast.ImportFrom():
                above = package.rsplit(".", node.level - 1)[0] if node.level else ""
                base = ".".join(filter(None, [above, node.module]))
                yield from (f"{base}.{alias.name}" for alias in node.names)
            case ast.If() if ast.unparse(node.test) == "__name__ == '__main__'":
                nodes += node.orelse
            case _:
                nodes += ast.iter_child_nodes(node)
