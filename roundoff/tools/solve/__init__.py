"""Krylov solvers and their histories."""
