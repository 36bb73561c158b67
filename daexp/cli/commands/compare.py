"""`daexp compare`."""

from pathlib import Path

from daexp.cli import status
from daexp.cli.arguments import CommandParser


def main(arguments: list[str]) -> int:
    parser = CommandParser("compare")
    add_comparison_arguments(parser)
    parser.add_argument("--csv", type=Path, metavar="FILE", help="write every score; - prints it")
    parser.add_argument("--overwrite", action="store_true", help="replace FILE if it exists")
    options = parser.parse_intermixed_args(arguments)
    if options.overwrite and not options.csv:
        parser.error("--overwrite has no effect without --csv FILE")

    from daexp.display.csv_file import STANDARD_OUTPUT, comparison_rows, write_csv
    from daexp.display.sweep import print_comparison
    from daexp.sweeps.comparison import compare_runs

    comparison = compare_runs(options.folders, options.by)
    if options.csv:
        write_csv(options.csv, comparison_rows(comparison), overwrite=options.overwrite)
    if options.csv != STANDARD_OUTPUT:
        print_comparison(comparison)
        if options.csv:
            print(f"Wrote {options.csv}")
    return status.DONE


def add_comparison_arguments(parser: CommandParser) -> None:
    parser.add_argument(
        "folders", nargs="+", type=Path, metavar="DIR", help="runs, sweeps, or folders above them"
    )
    parser.add_argument(
        "--by",
        metavar="FIELD",
        help="rank by this field of metrics.json, not by rmse_analysis or log_likelihood",
    )
