"""Small dense kernels written against `Array`, so that they run in every context."""
