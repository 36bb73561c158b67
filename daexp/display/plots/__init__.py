"""Pictures of runs and sweeps. A task's pictures come from the module with the task's name."""

from collections.abc import Iterator, Sequence
from importlib import import_module

from daexp.display.plots.reading import Run
from daexp.display.plots.style import Picture
from daexp.display.plots.sweep import sweep_figures
from daexp.display.summary import outcome
from daexp.storage.result import Result

__all__ = ["Picture", "run_figures", "sweep_figures"]

_ENDINGS = {"diverged": " The run broke down.", "interrupted": " The run has not ended."}


def run_figures(result: Result, variables: Sequence[str] = ()) -> Iterator[Picture]:
    """Yield each picture that the result has the numbers for, of the variables or fields named."""
    if not list(result):  # The run was refused, or stopped before it had anything to store.
        return
    task = result.config["task"]["name"]
    ending = _ENDINGS.get(result.metrics.get("status", "ok"), "")
    if task == "check" and result.metrics["error"]:
        ending = f" {outcome(result)}."
    for name, caption, figure in import_module(f"{__name__}.{task}").figures(
        Run(result, variables)
    ):
        yield Picture(name, caption + ending, figure)
