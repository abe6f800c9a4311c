"""How many sync points a method takes, found by counting them on more and more blocks."""

from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

from roundoff.algorithms.catalog import find_routine
from roundoff.algorithms.factorization import Algorithm
from roundoff.arithmetic.breakdown import Breakdown
from roundoff.matrices.steering import make_matrix

_BLOCKS = (3, 4, 5, 6)
_KAPPAS = {"default": 2, "piled": 1e12}
"""An easy matrix and a hard one, for the methods whose work depends on the data."""


def sync_cost(algorithm: Algorithm) -> str:
    """The sync points of the k-th block, or column, such as "2", "k" or "1 to 2"; or "3 in all" if further
    columns need none. Each call of an inner routine counts as one, as it does for TSQR and CholQR."""
    one_sync = replace(algorithm, routines=dict.fromkeys(algorithm.routines, find_routine("TSQR")))
    s = 2 if algorithm.method.blocked else 1
    totals = []
    for family, kappa in _KAPPAS.items():
        X = make_matrix(family, kappa, m=24, p=_BLOCKS[-1], s=2)
        with suppress(Breakdown):
            totals.append([one_sync.factor(X[:, : p * s], s).syncs for p in _BLOCKS])
    costs = [
        (k, after - before)
        for counts in totals
        for k, (before, after) in zip(_BLOCKS[1:], pairwise(counts), strict=True)
    ]
    if not all(cost > 0 for _, cost in costs):
        return f"{_span([count for counts in totals for count in counts])} in all"
    slope = costs[1][1] - costs[0][1]
    offset, *others = {cost - slope * k for k, cost in costs}
    if slope > 0 and not others:
        return f"{slope if slope > 1 else ''}k" + (
            f" {'+' if offset > 0 else '−'} {abs(offset)}" if offset else ""
        )
    return _span([cost for _, cost in costs])


def _span(counts: list[int]) -> str:
    if min(counts) == max(counts):
        return str(counts[0])
    return f"{min(counts)} to {max(counts)}"
