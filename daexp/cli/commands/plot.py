"""`daexp plot`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from daexp.cli import status
from daexp.cli.arguments import CommandParser
from daexp.errors import InputError

if TYPE_CHECKING:
    from daexp.display.plots import Picture


def main(arguments: list[str]) -> int:
    parser = CommandParser("plot")
    parser.add_argument("run", type=Path, help="the folder of a run or a sweep")
    parser.add_argument(
        "--format", choices=("png", "pdf", "svg"), default="png", help="png by default"
    )
    parser.add_argument(
        "--variables", metavar="NAMES", help="a run's variables or fields to draw, as in x0,x7"
    )
    parser.add_argument("--by", metavar="SCORE", help="a sweep's score to draw, as in crps")
    options = parser.parse_args(arguments)

    from daexp.display.plots.saving import save
    from daexp.display.text import short_path
    from daexp.sweeps.plan import Plan

    if Plan.find(options.run):
        if options.variables is not None:
            raise InputError("--variables is for one run. Remove it, or give a job's folder.")
        folder, pictures = _of_sweep(options.run, options.by)
    else:
        if options.by is not None:
            raise InputError("--by is for a sweep. Remove it, or give a sweep's folder.")
        folder, pictures = _of_run(options.run, options.variables)
    drawn = 0
    for picture in pictures:
        print(f"{short_path(save(picture, folder / 'plots', options.format))}\n  {picture.caption}")
        drawn += 1
    if not drawn:
        raise InputError(f"{options.run} holds nothing to draw. See `daexp show {options.run}`.")
    return status.DONE


def _of_sweep(folder: Path, score: str | None) -> "tuple[Path, Iterator[Picture]]":
    from daexp.display.plots import sweep_figures
    from daexp.sweeps.comparison import compare_runs

    comparison = compare_runs([folder], score)
    if not comparison.keys:
        raise InputError(
            f"The jobs in {folder} differ in no setting but the seed. Give one job's folder."
        )
    return folder, sweep_figures(comparison)


def _of_run(path: Path, variables: str | None) -> "tuple[Path, Iterator[Picture]]":
    from daexp.display.plots import run_figures
    from daexp.tasks.running.loading import load_result

    names = [] if variables is None else [n.strip() for n in variables.strip("[]").split(",")]
    if "" in names:
        raise InputError("--variables has an empty name. Separate names by commas, as in x0,x7.")
    result = load_result(path)
    assert result.folder is not None
    return result.folder, run_figures(result, names)
