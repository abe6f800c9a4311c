"""NumPy's and SciPy's functions, arrays and sparse matrices, computed in a context."""
