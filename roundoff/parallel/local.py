"""Worker processes on this machine, which are replaced when they die and end with their parent."""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker

import loky

from roundoff.parallel.worker import KERNEL_THREADS, run_packed

_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_ONE_THREAD = dict.fromkeys((*_BLAS_THREADS, "OMP_NUM_THREADS", KERNEL_THREADS), "1")
_ATTEMPTS_TO_START = 3


class LocalPool:
    def __init__(self, workers: int | None, tasks: int) -> None:
        self._size = int(min(workers or loky.cpu_count(), tasks))
        self._executor: loky.ProcessPoolExecutor | None = None

    def size(self) -> int:
        return self._size

    def submit(self, packed: bytes) -> Future[object]:
        while True:
            if self._executor is not None:
                with suppress(loky.BrokenProcessPool):
                    future: Future[object] = self._executor.submit(run_packed, packed)
                    return future
            self._start()

    def result(self, future: Future[object]) -> object:
        if isinstance(future.exception(), loky.BrokenProcessPool):
            return None
        return future.result()

    def close(self) -> None:
        if self._executor is not None:
            self._executor.shutdown(kill_workers=True)

    def _start(self) -> None:
        """Start new workers and try them on a harmless task, so no real task is blamed if they fail."""
        for _ in range(_ATTEMPTS_TO_START):
            self.close()
            self._executor = loky.ProcessPoolExecutor(
                self._size, initializer=_follow_parent, initargs=(os.getpid(),), env=_ONE_THREAD
            )
            with suppress(loky.BrokenProcessPool):
                with _interrupts_held():
                    trial = self._executor.submit(os.getpid)
                trial.result()
                return
        raise OSError("worker processes die as they start; with workers=1 everything runs in this process")


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Hold Ctrl-C back. Processes started inside inherit that, and so can import undisturbed."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # starting it later would lift the hold
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""

    def watch() -> None:
        if sys.platform == "win32":  # there getppid never changes
            import _winapi

            _winapi.WaitForSingleObject(
                _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent), _winapi.INFINITE
            )
        else:
            while os.getppid() == parent:
                time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
