"""The proven bound of each inner routine: LOO ≤ O(ε)·κ^α, provided that O(ε)·κ^θ < 1."""

from typing import NamedTuple


class RoutineBound(NamedTuple):
    """The exponents α and θ, as formulas in the block size s. θ = 0 means that there is no condition."""

    alpha: str
    theta: str


# Table 1 and Section 1 of arXiv:2408.10109. CGS is the case s = 1 of its Theorem 1.
ROUTINE_BOUNDS = {
    "HouseQR": RoutineBound("0", "0"),
    "GivensQR": RoutineBound("0", "0"),
    "TSQR": RoutineBound("0", "0"),
    "MGS": RoutineBound("1", "1"),
    "CGS": RoutineBound("s - 1", "s - 1"),
    "CholQR": RoutineBound("2", "2"),
    # The sources of these are with their claims, in published.py.
    "CGSI+": RoutineBound("0", "1"),
    "CGSI+LS": RoutineBound("0", "1"),
    "CGS-P": RoutineBound("2", "2"),
    "CholQR2": RoutineBound("0", "2"),
    "ShCholQR3": RoutineBound("0", "1"),
}
