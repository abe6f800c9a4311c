"""Running tasks in this process, on local cores or on a Dask cluster. Their results come in any order."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from itertools import islice
from typing import Any, Protocol, TypeVar

from roundoff.parallel.worker import one_blas_thread, pack
from roundoff.text.arguments import whole_number
from roundoff.text.phrases import Progress

Task = TypeVar("Task", bound=Callable[[], object])
"""A function without parameters that can be pickled, and that never returns None."""

MAX_WORKERS = 1024

_POLL_SECONDS = 1


class Pool(Protocol):
    def size(self) -> int:
        """Return how many tasks the pool can run at once, just now."""

    def submit(self, packed: bytes) -> Future[object]: ...

    def result(self, future: Future[object]) -> object:
        """Return the result of a task, or None if the task was lost with its worker."""

    def close(self) -> None: ...


def check_runner(objects: Iterable[object], workers: int | None, dask: str | None) -> None:
    """Refuse what cannot run, before anything is written. `objects` are the user's, and have to travel."""
    if dask is not None and not (isinstance(dask, str) and dask.strip()):
        raise ValueError(f"dask must be a scheduler's address, such as 'tcp://127.0.0.1:8786', not {dask!r}")
    if dask is not None and workers is not None:
        raise ValueError("workers counts local processes, so it does not go with dask; leave one out")
    if workers is not None:
        whole_number("workers", workers, 1, MAX_WORKERS)
    if workers != 1:
        for part in objects:
            pack(part)


def run_tasks(
    tasks: Sequence[Task], workers: int | None, dask: str | None = None, progress: Progress | None = None
) -> Generator[tuple[Task, Any], None, None]:
    """Yield each task with its result, or None if it killed its worker. Closing this stops the workers."""
    if not tasks:
        return
    if workers == 1:
        with one_blas_thread():
            yield from ((task, task()) for task in tasks)
        return
    pool: Pool
    if dask is None:
        from roundoff.parallel.local import LocalPool

        pool = LocalPool(workers, len(tasks))
    else:
        from roundoff.parallel.cluster import ClusterPool

        pool = ClusterPool(dask)
    with closing(pool):
        # A death takes down every task in flight. Alone, each shows whether it was the cause.
        for suspect in (yield from _share_out(pool, tasks, progress)):
            if (yield from _share_out(pool, [suspect], progress)):
                yield suspect, None


def _share_out(
    pool: Pool, tasks: Iterable[Task], progress: Progress | None
) -> Generator[tuple[Task, object], None, list[Task]]:
    """Yield the results that arrive, and return the tasks that were lost."""
    waiting: Iterator[Task] = iter(tasks)
    running: dict[Future[object], Task] = {}
    lost: list[Task] = []
    while True:
        # Two for each worker keep it busy. A cluster with none gets work too, since that may make it grow.
        size = pool.size()
        for task in islice(waiting, max(0, 2 * max(size, 1) - len(running))):
            running[pool.submit(pack(task))] = task
        if not running:
            return lost
        if progress and not size:
            progress("waiting: the cluster has no workers")
        for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
            task = running.pop(future)
            if (result := pool.result(future)) is None:
                lost.append(task)
            else:
                yield task, result
