"""How much memory this process may use: the machine's, or less under a job's own limit."""

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")


class Limit(NamedTuple):
    size: int
    """In bytes."""
    source: str
    """Words that the size completes, as in "this machine has"."""


def memory_limit() -> Limit | None:
    """Return the lowest limit, or None if none is known."""
    limits = [*_of_machine(), *_of_process(), *_of_slurm(), *_of_groups(_OWN_GROUPS, _GROUPS)]
    return min(limits, key=lambda limit: limit.size, default=None)


def _of_machine() -> Iterator[Limit]:
    with suppress(AttributeError, ValueError, OSError):
        yield Limit(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), "this machine has")


def _of_process() -> Iterator[Limit]:
    with suppress(ImportError):  # Windows has no such limits.
        import resource

        for kind, flag in ((resource.RLIMIT_AS, "-v"), (resource.RLIMIT_DATA, "-d")):
            if (size := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield Limit(size, f"`ulimit {flag}` allows")


def _of_slurm() -> Iterator[Limit]:
    def count(name: str) -> int:
        value = os.environ.get(f"SLURM_{name}", "")
        return int(value) if value.isdecimal() else 0

    # 0 asks for all that the node has.
    if megabytes := count("MEM_PER_NODE") or count("MEM_PER_CPU") * count("CPUS_ON_NODE"):
        yield Limit(megabytes * 2**20, "this Slurm job was given")


@cache  # A method may ask at every cycle.
def _of_groups(own_groups: Path, root: Path) -> list[Limit]:
    """Read Linux's control groups, of both versions. A group's limit binds all below it."""
    files = []
    with suppress(OSError, ValueError):
        for line in own_groups.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            group = Path(path.lstrip("/"))
            for folder in (group, *group.parents):
                if not controllers:
                    files.append(root / folder / "memory.max")
                elif "memory" in controllers.split(","):
                    files.append(root / controllers / folder / "memory.limit_in_bytes")
    limits = []
    for file in files:
        with suppress(OSError, ValueError):  # Not mounted, or "max".
            limits.append(Limit(int(file.read_text()), "this job or container is limited to"))
    return limits
