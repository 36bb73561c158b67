"""The record of a run: what a reader needs besides the arrays. It is stored as one JSON object."""

from dataclasses import asdict, dataclass, field, is_dataclass
from types import UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from daexp.numerics.clock import Clock, MonthMarks
from daexp.storage.migrations import current_record

ABSENT: Any = ...
"""The default of a field that JSON leaves out until it is set."""
Own = TypeVar("Own")


def to_json(value: Any) -> dict[str, Any]:
    return asdict(value, dict_factory=lambda pairs: {k: v for k, v in pairs if v is not ABSENT})


def from_json(kind: Any, value: Any) -> Any:
    """Rebuild the dataclasses in a value of this type, from those of their fields that it has."""
    if value is None:
        return None
    if get_origin(kind) is UnionType:
        return from_json(get_args(kind)[0], value)
    if get_origin(kind) is list:
        return [from_json(get_args(kind)[0], item) for item in value]
    if get_origin(kind) is dict:
        return {name: from_json(get_args(kind)[1], item) for name, item in value.items()}
    if isinstance(kind, type) and is_dataclass(kind):
        hints = get_type_hints(kind)
        return kind(**{k: from_json(hints[k], item) for k, item in value.items() if k in hints})
    return value


@dataclass
class RunRecord:
    """What all tasks share. Each keeps the rest in a dataclass of its `own`, under other names."""

    fields: list[dict[str, Any]] = field(default_factory=list)
    period: list[float] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    """Of each variable, in a task that stores no `fields`."""
    time_unit: str = ""
    time_origin: str | None = None
    month_marks: MonthMarks | None = None
    start: float = 0.0
    cycles: int = 0
    """As planned."""
    burn_in: int = 0
    has_every_observation: bool = True
    has_real_data: bool = False
    fingerprint: str | None = None
    charges_rejected: bool = False
    """Whether likelihoods cover the rejected values, which those of release 0.1 do not."""
    notes: list[str] = field(default_factory=list)
    restart_note: str | None = None
    data_warnings: list[str] = field(default_factory=list)
    step_warning: str | None = None
    settings: dict[str, Any] | None = None
    """These and the digests of the `user_files` must be the same on resuming."""
    user_files: dict[str, str] = field(default_factory=dict)
    checkpointed: bool = False

    def __post_init__(self) -> None:
        self._stored: dict[str, Any] = {}
        self._own: Any = None

    @property
    def clock(self) -> Clock | None:
        """What turns model time into dates, if the run has any."""
        return Clock.from_date(self.time_origin, self.time_unit, self.month_marks)

    def own(self, kind: type[Own]) -> Own:
        """Return the task's part, as it was stored or else with its defaults."""
        self._own = self._own or from_json(kind, self._stored)
        assert isinstance(self._own, kind)
        return self._own

    def as_json(self) -> dict[str, Any]:
        return self._stored | to_json(self) | (to_json(self._own) if self._own else {})

    @classmethod
    def read(cls, stored: dict[str, Any]) -> "RunRecord":
        stored = current_record(stored)
        record: RunRecord = from_json(cls, stored)
        record._stored = stored
        return record
