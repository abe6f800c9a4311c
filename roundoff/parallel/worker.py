"""Sending a task to another process, and running it there on one thread."""

import linecache
import os
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

import cloudpickle  # type: ignore[import-untyped]
from threadpoolctl import ThreadpoolController

from roundoff.program.signatures import function_name

KERNEL_THREADS = "NUMBA_NUM_THREADS"


def send_whole(module: ModuleType) -> None:
    """For a module that workers could not import: its code will travel with each task that uses it."""
    cloudpickle.register_pickle_by_value(module)


def pack(part: Any) -> bytes:
    """Done here, not by the pool, which would take a failure to unpack for the death of a worker."""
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


def run_packed(packed: bytes) -> Any:
    try:
        task, cells = cloudpickle.loads(packed)
    except Exception as error:  # no fault of the task's, so it must not be saved as its result
        raise ImportError(
            f"a worker cannot load your code ({type(error).__name__}: {error}); install it for the workers"
        ) from None
    linecache.cache.update(cells)
    return task()


@cache
def _thread_pools() -> Any:
    import_module("scipy.linalg")  # it brings a second BLAS, and only one that is loaded can be limited
    return ThreadpoolController()


def one_blas_thread() -> Any:
    """From now on, or for a `with` block. BLAS may round differently on more threads."""
    return _thread_pools().limit(limits=1)


def run_packed_on_one_thread(packed: bytes) -> Any:
    """For a worker that the sweep did not start. The limit stays: lifting it would reach tasks in flight."""
    os.environ[KERNEL_THREADS] = "1"
    one_blas_thread()
    return run_packed(packed)
