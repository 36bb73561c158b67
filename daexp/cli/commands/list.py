"""`daexp list`."""

import json

from daexp.cli import status
from daexp.cli.arguments import CommandParser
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
    options = parser.parse_args(arguments)
    groups = {kind: g for kind, g in _GROUPS.items() if options.kind in (None, kind, g)}
    if not groups:
        raise InputError(f"There is no list of {options.kind}. " + suggest(options.kind, _GROUPS))
    if options.json:
        names = {kind: catalog.choices(group) for kind, group in groups.items()}
        print(json.dumps(names.popitem()[1] if options.kind else names))
    else:
        print("\n\n".join(_listing(group) for group in groups.values()))
    return status.DONE


def _listing(group: str) -> str:
    names = catalog.choices(group)
    width = max(map(len, names))
    lines = [f"  {name:<{width}}  {catalog.description(group, name)}" for name in names]
    return "\n".join([f"{group}=", *lines])
