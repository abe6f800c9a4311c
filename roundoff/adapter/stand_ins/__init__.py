"""The rules that need the run itself, and not only its arrays. Each module enters its own in the table."""

from roundoff.adapter.stand_ins import blas, lapack, math_module, numpy_objects, python, scipy_sparse  # noqa: F401
from roundoff.library import scipy  # noqa: F401 (only a run can reach SciPy's functions)
