"""Sharing blocks of a large state among threads.

Blocks are cut by the size of the problem alone, so the number of threads cannot change a result.
"""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import TypeVar

Block = TypeVar("Block")
Found = TypeVar("Found")

BLOCK_NUMBERS = 2**16
"""Enough work for a NumPy call that handing over Python's lock costs little beside it."""
_FEWEST_BLOCKS = 6
LARGE = _FEWEST_BLOCKS * BLOCK_NUMBERS
"""From this many numbers on, an array is worked in blocks."""
_MOST_THREADS = 8
_threads: ContextVar[int | None] = ContextVar("threads", default=None)


@contextmanager
def threads(count: int | None) -> Iterator[None]:
    """Use this many threads within the block; None keeps the choice that holds outside it."""
    token = _threads.set(count or _threads.get())
    try:
        yield
    finally:
        _threads.reset(token)


def for_each(work: Callable[[Block], Found], blocks: Sequence[Block]) -> list[Found]:
    """Return what `work` gives for each block. It must write only to that block's own part."""
    count = 1 if len(blocks) < _FEWEST_BLOCKS else _thread_count()
    if count == 1:
        return [work(block) for block in blocks]
    from concurrent.futures import ThreadPoolExecutor

    found: dict[int, Found] = {}
    waiting = deque(enumerate(blocks))

    def take_blocks() -> None:
        try:
            with threads(1):
                while item := _next_of(waiting):
                    found[item[0]] = work(item[1])
        finally:
            waiting.clear()  # After a failure or a stop, the others end too.

    # A task for each block would slow a large run down.
    with ThreadPoolExecutor(count - 1) as pool:
        others = [pool.submit(copy_context().run, take_blocks) for _ in range(count - 1)]
        take_blocks()
    for other in others:
        other.result()
    return [found[index] for index in range(len(blocks))]


def in_background(work: Callable[[], Found]) -> Callable[[], Found]:
    """Start `work`, on a thread of its own if several are allowed. Return what waits for it."""
    if _thread_count() == 1:
        found = work()
        return lambda: found
    from concurrent.futures import ThreadPoolExecutor

    pool = ThreadPoolExecutor(1)
    wait = pool.submit(work).result
    pool.shutdown(wait=False)
    return wait


def one_ahead(items: Iterator[Found]) -> Iterator[Found]:
    """Yield the items, each fetched in the background while the one before is in use."""
    item = next(items, None)
    while item is not None:
        following = in_background(lambda: next(items, None))
        yield item
        item = following()


def spans(length: int, numbers_each: float = 1) -> list[slice]:
    """Cut an axis into blocks, given how many numbers each of its entries stands for."""
    width = max(int(BLOCK_NUMBERS / numbers_each), 64)
    return [slice(first, min(first + width, length)) for first in range(0, length, width)]


def _next_of(waiting: deque[Block]) -> Block | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


def _thread_count() -> int:
    if count := _threads.get():
        return count
    usable = (
        os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
    )
    return min(len(usable), _MOST_THREADS)
