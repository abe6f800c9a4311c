"""Counting sync points: the reductions over the long dimension that a distributed run would wait for."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

from roundoff.arithmetic.ambient import setting

T = TypeVar("T")


@dataclass
class SyncCounter:
    count: int = 0


_counters: ContextVar[tuple[SyncCounter, ...]] = ContextVar("sync_counters", default=())


@contextmanager
def count_syncs() -> Iterator[SyncCounter]:
    """Count the calls of `Context.reduce`, in any context, made by this thread inside the block."""
    counter = SyncCounter()
    with setting(_counters, (*_counters.get(), counter)):
        yield counter


def record_sync() -> None:
    for counter in _counters.get():
        counter.count += 1


def locally(work: Callable[..., T], *arguments: object) -> T:
    """Call `work` on data that one node holds, so that the reductions inside it are not counted."""
    if not _counters.get():
        return work(*arguments)
    token = _counters.set(())
    try:
        return work(*arguments)
    finally:
        _counters.reset(token)
