"""Krylov methods, each line for line like its pseudocode."""
