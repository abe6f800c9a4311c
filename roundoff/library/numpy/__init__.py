"""NumPy's functions on our arrays. Each of these modules enters its rules in the table."""

from roundoff.library.numpy import (  # noqa: F401
    creation,
    elementary,
    elementwise,
    fft,
    linalg,
    neighbours,
    ordering,
    products,
    reductions,
    sequences,
    shapes,
    spectral,
    ufunc_methods,
)
