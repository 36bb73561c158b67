"""`daexp list`."""

import json
from pathlib import Path

from daexp.cli import status
from daexp.cli.arguments import CommandParser, config_folder
from daexp.config import catalog
from daexp.errors import InputError, suggest

_GROUPS = {
    "models": "model",
    "methods": "method",
    "obs": "obs",
    "model_errors": "model_error",
    "tasks": "task",
    "experiments": "experiment",
}


def main(arguments: list[str]) -> int:
    parser = CommandParser("list")
    parser.add_argument("kind", nargs="?", help=f"one of {', '.join(_GROUPS)}; all by default")
    parser.add_argument("--json", action="store_true", help="print only the names, as JSON")
    parser.add_argument(
        *("--config-dir", "-cd", "--config-path", "-cp"),
        action="append",
        default=[],
        metavar="DIR",
        help="also list your own files in this folder",
    )
    options = parser.parse_args(arguments)
    groups = {kind: g for kind, g in _GROUPS.items() if options.kind in (None, kind, g)}
    if not groups:
        raise InputError(f"There is no list of {options.kind}. " + suggest(options.kind, _GROUPS))
    folders = list(map(config_folder, options.config_dir))
    if options.json:
        names = {kind: list(_choices(group, folders)) for kind, group in groups.items()}
        print(json.dumps(names.popitem()[1] if options.kind else names))
    else:
        print("\n\n".join(_listing(group, folders) for group in groups.values()))
    return status.DONE


def _choices(group: str, folders: list[Path]) -> dict[str, Path]:
    """Return each choice with the folder that offers it."""
    found = dict.fromkeys(catalog.choices(group), catalog.CONF)
    for folder in folders:
        for path in sorted((folder / group).rglob("*.yaml")):
            found.setdefault(path.relative_to(folder / group).with_suffix("").as_posix(), folder)
    return found


def _listing(group: str, folders: list[Path]) -> str:
    names = _choices(group, folders)
    width = max(map(len, names))
    sections = catalog.by_purpose(names) if group == "experiment" else {"": list(names)}
    lines = [f"{group}="]
    for heading, own in sections.items():
        lines += ["", f" {heading}:"] if heading else []
        lines += [f"  {n:<{width}}  {catalog.description(group, n, names[n])}" for n in own]
    return "\n".join(lines)
