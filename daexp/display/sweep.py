"""A comparison in the terminal: the table that ends a sweep."""

import textwrap
from itertools import zip_longest

from rich.cells import cell_len

from daexp.display import ranking
from daexp.display.ranking import Column
from daexp.display.text import console, short_path
from daexp.sweeps.comparison import Comparison, compare
from daexp.sweeps.finding import runs_of
from daexp.sweeps.plan import Plan

_GUTTER = "  "


def print_sweep(plan: Plan) -> None:
    print_comparison(compare(list(runs_of(plan))))
    console().print(f"Results: {short_path(plan.folder)}", soft_wrap=True)


def print_comparison(comparison: Comparison) -> None:
    out = console()

    def say(text: str, style: str = "") -> None:
        lines = textwrap.wrap(text, out.width, break_long_words=False, break_on_hyphens=False)
        out.print("\n".join(lines), style=style, soft_wrap=True)

    say(ranking.title(comparison), "dim")
    titles, lines = _lay_out(ranking.table_columns(comparison), out.width)
    out.print("\n".join(titles), style="bold", soft_wrap=True)
    for row, line in zip(ranking.ordered_rows(comparison), lines, strict=True):
        style = "red" if row.failed else "yellow" if row.lost else ""
        out.print(line, style=f"bold {style}" if row is comparison.best else style, soft_wrap=True)
    if verdict := ranking.verdict(comparison):
        out.print()
        say(" ".join(verdict))
    for failure in ranking.failures(comparison):
        say(failure, "red")
    for note in ranking.notes(comparison):
        say(note, "dim")


def _lay_out(columns: list[Column], room: int) -> tuple[list[str], list[str]]:
    """Return the lines of titles and of rows.

    To fit, titles are stacked and then optional columns dropped. A cell is never cut.
    """
    titles = [[column.title] for column in columns]

    def widths() -> list[int]:
        return [max(map(cell_len, t + c.cells)) for t, c in zip(titles, columns, strict=True)]

    def is_too_wide() -> bool:
        return sum(widths()) + len(_GUTTER) * (len(columns) - 1) > room

    if is_too_wide():
        titles = [_stacked(column) for column in columns]
    while is_too_wide() and (spare := [i for i, c in enumerate(columns) if c.optional]):
        del columns[spare[-1]], titles[spare[-1]]
    sizes = widths()

    def line(cells: tuple[str, ...]) -> str:
        padded = []
        for cell, column, size in zip(cells, columns, sizes, strict=True):
            padding = " " * (size - cell_len(cell))
            padded.append(padding + cell if column.numeric else cell + padding)
        return _GUTTER.join(padded).rstrip()

    upwards = list(zip_longest(*(title[::-1] for title in titles), fillvalue=""))
    rows = zip(*(column.cells for column in columns), strict=True)
    return [line(cells) for cells in upwards[::-1]], [line(cells) for cells in rows]


def _stacked(column: Column) -> list[str]:
    if len(column.title) <= max(map(cell_len, column.cells)):
        return [column.title]
    return column.title.replace(".", ".\n").split("\n")
