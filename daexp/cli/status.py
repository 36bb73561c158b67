"""Exit codes."""

import sys
from collections.abc import Mapping
from typing import Any

DONE = 0
EXPECTATION_MISSED = 1
BAD_INPUT = 2
BROKE_DOWN = 3


def signalled(signal_number: int) -> int:
    return 128 + signal_number


def complain(message: str) -> None:
    print(f"daexp: {message}", file=sys.stderr)


def of_run(metrics: Mapping[str, Any] | None) -> int:
    if metrics is None or metrics["status"] != "ok":
        return BROKE_DOWN
    met = all(verdict["met"] for verdict in metrics["expect"].values())
    return DONE if met else EXPECTATION_MISSED
