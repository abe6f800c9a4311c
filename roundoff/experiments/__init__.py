"""Samples of an algorithm's error over κ or a size, and the fits to them."""
