"""SciPy's functions on our arrays. Each of these modules enters its rules in the table."""

from roundoff.library.scipy import distance, linalg, qr_updates, schur, signal, special, spectral  # noqa: F401
