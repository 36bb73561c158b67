"""`daexp show`."""

from pathlib import Path

from daexp.cli import status
from daexp.cli.arguments import CommandParser


def main(arguments: list[str]) -> int:
    parser = CommandParser("show")
    parser.add_argument("run", type=Path, help="the folder of a run or a sweep")
    folder = parser.parse_args(arguments).run

    from daexp.display.summary import print_summary
    from daexp.display.sweep import print_sweep
    from daexp.sweeps.plan import Plan
    from daexp.tasks.running.loading import load_result

    if plan := Plan.find(folder):
        print_sweep(plan)
    else:
        print_summary(load_result(folder))
    return status.DONE
