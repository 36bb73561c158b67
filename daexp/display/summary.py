"""The summary of a run."""

import shlex
from importlib import import_module
from types import ModuleType
from typing import NamedTuple

from rich.padding import Padding
from rich.table import Table

from daexp.config.catalog import GROUPS
from daexp.display.text import beside_range, console, short_path
from daexp.storage.result import Result


class Row(NamedTuple):
    label: str
    value: str
    remark: str = ""


def heading(result: Result) -> str:
    """Name the run by its choices, as they would be typed."""
    config = result.config
    choices = {group: config[group]["name"] for group in GROUPS if group in config}
    words = [
        f"{group}={name}" for group, name in choices.items() if name not in ("assimilate", "none")
    ]
    return " ".join(words + ([f"seed={config['seed']}"] if "seed" in config else []))


def outcome(result: Result) -> str:
    """Say how the run ended. A task may have its own words for a failure."""
    status = result.metrics["status"]
    own = getattr(_task_module(result), "FAILURE", None) if status == "diverged" else None
    return own or f"Status {status}"


def summary_rows(result: Result) -> list[Row]:
    if not list(result):  # The run was refused, or stopped before it had anything to store.
        return []
    rows = _task_module(result).rows(result)
    for field, verdict in result.metrics["expect"].items():
        place = "within" if verdict["met"] else "OUTSIDE"
        value = beside_range(verdict["value"], *verdict["range"])
        rows.append(Row(f"Expect {field}", value, f"{place} {verdict['range']}"))
    return rows


def remarks(result: Result) -> list[tuple[str, str]]:
    """Return what the run has to say in words, each as `note`, `advice`, `warning` or `failure`."""
    metrics = result.metrics
    said = [("note", note) for note in metrics["notes"]]
    next_step = getattr(_task_module(result), "next_step", None)
    if next_step and (step := next_step(result)):
        said.append(("advice", step))
    said += [("warning", warning) for warning in metrics["warnings"]]
    if metrics["status"] == "interrupted" and result.folder:
        command = f"daexp resume {shlex.quote(short_path(result.folder))}"
        said.append(("failure", f"This run has not ended. If it was stopped, finish it: {command}"))
    elif metrics["error"]:
        said.append(("failure", metrics["error"]))
    return said


def print_summary(result: Result, *, with_failure: bool = True) -> None:
    out, metrics = console(), result.metrics
    out.print(heading(result), style="bold", soft_wrap=True)
    table = Table.grid(padding=(0, 2))
    for style in ("", "bold", "dim"):
        table.add_column(style=style, overflow="fold")
    for row in summary_rows(result):
        table.add_row(*row)
    out.print(Padding(table, (0, 2), expand=False))
    for kind, text in remarks(result):
        if with_failure or kind != "failure":
            style = {"note": "dim", "advice": "bold", "warning": "yellow", "failure": "red"}[kind]
            out.print(
                f"Warning: {text}" if kind == "warning" else text, style=style, soft_wrap=True
            )
    took = f" after {metrics['seconds']:.1f} s" if metrics["seconds"] else ""
    where = f" Results: {short_path(result.folder)}" if result.folder else ""
    out.print(f"{outcome(result)}{took}.{where}", soft_wrap=True)


def _task_module(result: Result) -> ModuleType:
    return import_module(f"daexp.display.summaries.{result.config['task']['name']}")
