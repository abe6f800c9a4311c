"""The grids and methods that the tests of sweeps share."""

import os
import signal
import time
from pathlib import Path

import numpy as np

import roundoff as ro

SMALL = {"m": 12, "p": 2, "s": 3}
GRID = {
    "methods": ["MGS", "CholQR"],
    "ctx": ["fp64", "mp100"],
    "kappa": [1e2, 1e5, 1e12],
    "seed": [0, 1],
    **SMALL,
}
STOCHASTIC_GRID = GRID | {"ctx": ["fp64", "mp100", "fp32:rounding=stochastic,seed=1"]}

FORMAT_1 = Path(__file__).parents[2] / "data" / "sweep-format-1.jsonl"
"""Written by format version 1. It must open in every release, so never write it anew."""
FORMAT_1_GRID = {"methods": ["MGS", "CholQR"], "kappa": [1e2, 1e4, 1e6, 1e8, 1e12], **SMALL}


def thread_reporter():
    """A method whose row tells the most threads that a BLAS or a kernel may use. Being local, it travels."""

    def threads(X):
        import scipy.linalg  # noqa: F401
        from threadpoolctl import threadpool_info

        from roundoff.arithmetic.kernels.launch import thread_limit

        blas = max((pool["num_threads"] for pool in threadpool_info()), default=1)
        raise RuntimeError(f"BLAS {blas}, kernels {thread_limit()}")

    return threads


def assert_deaths_are_survived(tmp_path, **runner):
    marker = tmp_path / "died"

    def always_dies(X):
        # If it took `dies_once` down too early, that would die on its retry, and rightly be blamed.
        deadline = time.monotonic() + 60
        while not marker.exists() and time.monotonic() < deadline:
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGKILL)

    def dies_once(X):
        if not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return np.linalg.qr(X)

    methods = [dies_once, "MGS", "CGS", "CholQR", "HouseQR", "GivensQR", always_dies]
    *rows, last = ro.sweep(methods, kappa=1e3, **runner, **SMALL).rows
    assert marker.exists()
    assert rows == ro.sweep(methods[:-1], kappa=1e3, workers=1, **SMALL).rows
    assert (last["status"], "killed" in last["message"]) == ("error", True)
