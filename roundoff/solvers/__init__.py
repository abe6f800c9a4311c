"""Krylov methods, each line for line like its pseudocode, and the running and diagnosis of a solve."""
