"""Sending a task to another process, and running it there on one thread."""

import linecache
import os
from contextlib import AbstractContextManager
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

import cloudpickle  # type: ignore[import-untyped]
from threadpoolctl import ThreadpoolController

from roundoff.program.signatures import function_name

KERNEL_THREADS = "NUMBA_NUM_THREADS"


def send_whole(module: ModuleType) -> None:
    """Let the code of a module that workers cannot import travel with each task that uses it."""
    cloudpickle.register_pickle_by_value(module)


def pack(part: Any) -> bytes:
    """Pickle a task here, since the pool would take a failure to unpickle it for the death of a worker."""
    try:
        # The cells of a notebook are in no file, and a function is run from its source.
        cells = {
            name: entry for name, entry in linecache.cache.items() if len(entry) == 4 and entry[1] is None
        }
        return bytes(cloudpickle.dumps((part, cells)))
    except Exception as error:
        raise TypeError(
            f"{function_name(part)} cannot be sent to a worker ({error}); use workers=1 to run it here"
        ) from error


def run_packed(packed: bytes) -> object:
    try:
        task, cells = cloudpickle.loads(packed)
    except Exception as error:  # no fault of the task's, so it must not be saved as its result
        raise ImportError(
            f"a worker cannot load your code ({type(error).__name__}: {error}); install it for the workers"
        ) from None
    linecache.cache.update(cells)
    return task()


@cache
def _thread_pools() -> ThreadpoolController:
    import_module("scipy.linalg")  # it brings a second BLAS, and only one that is loaded can be limited
    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[object]:
    """Limit BLAS to one thread, from now on or for a `with` block. More threads may round differently."""
    limit: AbstractContextManager[object] = _thread_pools().limit(limits=1)
    return limit


def run_packed_on_one_thread(packed: bytes) -> object:
    """Run a task on a cluster's worker. The limit stays, since lifting it would reach other tasks."""
    os.environ[KERNEL_THREADS] = "1"
    one_blas_thread()
    return run_packed(packed)
