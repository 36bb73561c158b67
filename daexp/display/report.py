"""report.html: the scores, figures, settings and command of a run, or of many."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from daexp.display import ranking
from daexp.display.page import element, folded, page, picture, table
from daexp.display.plots import Picture, run_figures, sweep_figures
from daexp.display.repeating import repeat_run, repeat_sweep
from daexp.display.summary import heading, outcome, remarks, summary_rows
from daexp.display.text import short_path
from daexp.errors import InputError
from daexp.storage.atomic import write_text
from daexp.storage.authorship import is_drawing
from daexp.storage.folder import RunFolder
from daexp.sweeps.comparison import Comparison, Row, compare_runs
from daexp.sweeps.plan import Plan
from daexp.tasks.running.loading import load_result

_MOST_CONFIGS = 50
_TABLE_CHARACTERS = 116  # What fits the page, so that the outcomes stay in view.


def write_report(paths: list[Path], score: str | None = None) -> Path:
    comparison = compare_runs(paths, score)
    target = (paths[0] if paths[0].is_dir() else paths[0].parent) / "report.html"
    if target.is_symlink() or (target.exists() and not is_drawing(target)):
        raise InputError(f"{target} was not written by daexp. Move it, or rename it.")
    folders = [folder for row in comparison.rows for folder in row.folders]
    if len(folders) == 1 and RunFolder(folders[0]).config.exists():
        if score:
            raise InputError("--by has no effect on a single run. Remove it, or give more runs.")
        text = _run_page(folders[0])
    else:
        names = ", ".join(path.resolve().name for path in paths[:3])
        title = f"Comparison: {names}{', …' if len(paths) > 3 else ''}"
        text = page(title, _comparison_parts(comparison))
    write_text(target, text)
    return target


def _run_page(folder: Path) -> str:
    result = load_result(folder)
    parts = [
        element("p", f"{outcome(result)}. Results: {short_path(folder)}", "note"),
        table((), (False, True, False), (("", row) for row in summary_rows(result))),
        *(element("p", text, kind) for kind, text in remarks(result)),
        *_figures("Figures", run_figures(result) if list(result) else ()),
        *_commands([repeat_run(folder)]),
        element("h2", "Settings"),
        element("pre", RunFolder(folder).config.read_text(encoding="utf-8")),
    ]
    return page(heading(result), parts)


def _comparison_parts(comparison: Comparison) -> Iterator[str]:
    rows, columns = ranking.ordered_rows(comparison), ranking.table_columns(comparison)
    while _width(columns) > _TABLE_CHARACTERS and (spare := [c for c in columns if c.optional]):
        columns.remove(spare[-1])
    kinds = [_row_kind(comparison, row) for row in rows]
    cells = zip(*(column.cells for column in columns), strict=True)
    yield element("p", ranking.title(comparison), "note")
    yield table(
        [column.title for column in columns],
        [column.numeric for column in columns],
        zip(kinds, cells, strict=True),
    )
    if verdict := ranking.verdict(comparison):
        yield element("p", " ".join(verdict))
    yield from (element("p", text, "failure") for text in ranking.failures(comparison))
    yield from (element("p", text, "note") for text in ranking.notes(comparison))
    yield from _figures("Figures", sweep_figures(comparison))
    if (best := comparison.best) and RunFolder(best.folders[0]).result.exists():
        title = f"A run of the best setup: {ranking.label(best)} seed={best.members[0].seed}"
        yield from _figures(title, run_figures(load_result(best.folders[0])))
    yield from _commands(_repeat_all(comparison))
    yield element("h2", "Settings")
    for row in rows[:_MOST_CONFIGS]:
        if (config := RunFolder(row.folders[0]).config).exists():
            title = f"{ranking.label(row)} ({short_path(config)})"
            yield folded(title, config.read_text(encoding="utf-8"))
    if len(rows) > _MOST_CONFIGS:
        yield element("p", "The other setups have theirs in their folders, as config.yaml.", "note")


def _row_kind(comparison: Comparison, row: Row) -> str:
    if row is comparison.best:
        return "best"
    return "failure" if row.failed else "warning" if row.lost else ""


def _width(columns: list[ranking.Column]) -> int:
    return sum(2 + max(map(len, [column.title, *column.cells])) for column in columns)


def _figures(title: str, figures: Iterable[Picture]) -> list[str]:
    pictures = [picture(caption, figure) for _, caption, figure in figures]
    return [element("h2", title), *pictures] if pictures else []


def _commands(commands: list[str]) -> list[str]:
    return [element("h2", "To repeat it"), element("pre", "\n".join(commands), "command")]


def _repeat_all(comparison: Comparison) -> list[str]:
    commands: dict[Path, str] = {}
    for run in (run for row in comparison.rows for run in row.members):
        if run.sweep is None:
            commands[run.folder] = repeat_run(run.folder)
        elif run.sweep not in commands and (plan := Plan.find(run.sweep)):
            commands[run.sweep] = repeat_sweep(plan)
    return list(commands.values())
