"""`daexp export`."""

from pathlib import Path

from daexp.cli import status
from daexp.cli.arguments import CommandParser


def main(arguments: list[str]) -> int:
    from daexp.display.csv_file import STANDARD_OUTPUT, write_csv
    from daexp.display.export import ESTIMATES, estimate_rows
    from daexp.tasks.running.loading import load_result

    parser = CommandParser("export")
    parser.add_argument("run", type=Path, metavar="RUN", help="the folder of a run")
    parser.add_argument(
        "--csv", type=Path, metavar="FILE", required=True, help="the file to write; - prints it"
    )
    parser.add_argument(
        "--estimate", choices=ESTIMATES, help="the analysis by default; of a free run, the truth"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace FILE if it exists")
    options = parser.parse_args(arguments)
    result = load_result(options.run)
    write_csv(options.csv, estimate_rows(result, options.estimate), overwrite=options.overwrite)
    if (state := result.metrics["status"]) != "ok":
        status.complain(f"The run's status is {state}, so the table holds only what was saved.")
    if options.csv != STANDARD_OUTPUT:
        print(f"Wrote {options.csv}")
    return status.DONE
