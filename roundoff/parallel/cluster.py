"""The workers of a Dask cluster, which someone else has started."""

import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future

try:
    import distributed
except ImportError:
    raise ImportError(
        "a sweep on a cluster needs Dask; in a clone of roundoff, pip install '.[dask]'"
    ) from None

_CONNECT_SECONDS = 5
_SECONDS_BETWEEN_COUNTS = 1


def _task() -> Callable[[bytes], object]:
    """Return the runner as a local function, whose code travels with it. A function that is sent by name
    kills a worker that cannot import it."""

    def roundoff_task(packed: bytes) -> object:
        try:
            from roundoff.parallel.worker import run_packed_on_one_thread
        except ImportError as error:
            raise ImportError(f"a Dask worker cannot import roundoff ({error}); install it there") from None
        return run_packed_on_one_thread(packed)

    return roundoff_task


class ClusterPool:
    def __init__(self, address: str) -> None:
        self._address = address
        try:
            self._client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise OSError(
                f"cannot connect to a Dask scheduler at {address} ({error}); check that it runs there"
            ) from None
        self._executor = self._client.get_executor(pure=False)
        self._size, self._next_count = 0, 0.0

    def size(self) -> int:
        if time.monotonic() >= self._next_count:
            try:
                self._size = sum(self._client.nthreads().values())
            except Exception as error:
                raise self._lost() from error
            self._next_count = time.monotonic() + _SECONDS_BETWEEN_COUNTS
        return self._size

    def submit(self, packed: bytes) -> Future[object]:
        try:
            future: Future[object] = self._executor.submit(_task(), packed)
        except Exception as error:
            raise self._lost() from error
        return future

    def result(self, future: Future[object]) -> object:
        try:
            return future.result()
        except distributed.KilledWorker:
            return None
        except (CancelledError, OSError) as error:
            raise self._lost() from error

    def close(self) -> None:
        self._client.close()

    def _lost(self) -> OSError:
        return OSError(f"lost the scheduler at {self._address}; once it is back, the same command resumes")
