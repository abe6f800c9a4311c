import os
from pathlib import Path

import pytest
from hypothesis import settings

# Parallel workers inherit this. Threads of their BLAS would only compete for the same cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("repeatable", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("repeatable")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data beside the checkout, which is not part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "blockstab").is_dir():
        pytest.skip("the reference data in ../shared is absent")
    return folder
