"""`daexp report`."""

from daexp.cli import status
from daexp.cli.arguments import CommandParser
from daexp.cli.commands.compare import add_comparison_arguments


def main(arguments: list[str]) -> int:
    parser = CommandParser("report")
    add_comparison_arguments(parser)
    options = parser.parse_intermixed_args(arguments)

    from daexp.display.report import write_report

    print(f"Wrote {write_report(options.folders, options.by)}")
    return status.DONE
