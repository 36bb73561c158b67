"""Dask may run a task again when a worker dies, even after its result has been used. So an attempt
writes under names of its own, and only the one whose result arrives has its files put in place.
"""

import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass
class Attempt:
    drafts: dict[Path, Path] = field(default_factory=dict)
    """By the files that they will become."""
    result: Any = None

    def draft_of(self, target: Path) -> Path:
        self.drafts[target] = target.with_name(f"{target.name}.{uuid.uuid4().hex}.partial")
        return self.drafts[target]

    def accept(self) -> Any:
        for target, draft in self.drafts.items():
            draft.replace(target)
        return self.result


def attempted(function: Callable[..., Any], *arguments: Any) -> Attempt:
    attempt = Attempt()
    attempt.result = function(attempt, *arguments)
    return attempt
