"""The matrices that a search may try: regradings of one start matrix, all with the same κ.

What Gram-Schmidt makes of X = QR depends, apart from the luck of rounding, on R alone, and mostly on the
sizes of its rows: small rows between large ones make blocks that are ill conditioned once projected. So Q and
the pattern of R stay, and a point of the unit cube gives the rows new sizes. It may also add later rows to
earlier ones, which leaves small pivots in large rows; through those an error grows from block to block.
"""

import math
from collections.abc import Callable

import gmpy2
import numpy as np

from roundoff.algorithms.factorization import qr
from roundoff.arithmetic.array import Array
from roundoff.arithmetic.exact import Doubles, Real, log10, map_entries, mpfr_context
from roundoff.arithmetic.factory import context
from roundoff.library.linalg.triangular import divide_right
from roundoff.measures.accurate import two_norm
from roundoff.measures.qr_errors import condition_number

KAPPA_TOLERANCE = 0.01
"""The relative tolerance on κ, which is measured after the matrix is rounded."""

_AIMS = 3
_MAX_STRETCH = 64
_GUARD_BITS = 64


Candidate = tuple[Array, Real]
"""A matrix in its context, and its measured κ."""


def aim_at(log10_kappa: float, build: Callable[[float], Array | None]) -> Candidate | None:
    """Correct the aim by each miss until a matrix has the wanted κ. Return None if none does."""
    aim = log10_kappa
    for _ in range(_AIMS):
        if not 0 < aim < math.inf or (X := build(aim)) is None:
            break
        kappa = condition_number(X)
        miss = log10(kappa) - log10_kappa
        if abs(miss) <= math.log10(1 + KAPPA_TOLERANCE):
            return X, kappa
        aim -= miss
    return None


class Regrading:
    """The regradings of one start matrix: there is one for each point of `hunt.gradings`."""

    def __init__(self, X: Array, log10_kappa: float, rng: np.random.Generator) -> None:
        self._ctx, self._log10_kappa = X.ctx, log10_kappa
        self._workshop = context("fp64" if X.ctx.precision <= 53 else f"mp{X.ctx.precision + _GUARD_BITS}")
        if condition_number(X) == math.inf:
            raise ValueError("the start matrix is singular; choose another family or seed, or a lower kappa")
        factors = qr(self._workshop.array(X), "HouseQR")
        logs = map_entries(log10, abs(factors.R).data).astype(np.float64)
        sizes = logs.max(axis=1)
        self._Q, self._pattern = factors.Q, self._powers(-sizes)[:, None] * factors.R
        self._log10_pattern = logs - sizes[:, None]
        self._decades = max(float(np.ptp(sizes)), log10_kappa)
        self._mixing = np.triu(rng.normal(0, len(sizes) ** -0.5, logs.shape), 1)
        self.start: Doubles = np.append((sizes.max() - sizes) / self._decades, [0, 0])
        """The point whose rows are graded like the start's."""

    def matrix(self, point: Doubles) -> Candidate | None:
        def build(aim: float) -> Array | None:
            R = self._with_kappa(point, aim)
            return None if R is None else self._ctx.array(self._Q @ R)

        return aim_at(self._log10_kappa, build)

    def _with_kappa(self, point: Doubles, aim: float) -> Array | None:
        from scipy.optimize import brentq

        def miss(stretch: float) -> float:
            R = self._triangle(point, stretch)
            inverse = divide_right(self._workshop.eye(len(R)), R)
            if not np.isfinite(inverse).all():  # beyond the range of a double, and so far too ill conditioned
                return aim
            return log10(two_norm(R.data)) + log10(two_norm(inverse.data)) - aim

        low, high = -1.0, 1.0
        while miss(high) < 0:
            low, high = high, 2 * high
            if high > _MAX_STRETCH:
                return None
        return self._triangle(point, brentq(miss, low, high, xtol=1e-4 / self._decades))

    def _triangle(self, point: Doubles, stretch: float) -> Array:
        """A path on which κ is set. At −1 it is a diagonal of ±1, and up to 0 the entries above that fade in.
        From there the rows and the pivots move apart, and at 1 they are as the point asks."""
        fade, spread = min(1 + stretch, 1), max(stretch, 0)
        grades, (mixed, levelled) = point[:-2], point[-2:]
        rows = -spread * self._decades * (grades - grades.min())
        pivots = (spread - 1) * np.diag(self._log10_pattern)
        weights = self._workshop.zeros(self._pattern.shape) + fade
        np.fill_diagonal(weights.data, self._powers(pivots).data)
        logs = self._log10_pattern + (math.log10(fade) if fade else -math.inf)
        np.fill_diagonal(logs, np.diag(self._log10_pattern) + pivots)
        lengths = np.logaddexp.reduce((rows[:, None] + logs) * math.log(100), axis=0) / math.log(100)
        graded = self._powers(rows)[:, None] * (weights * self._pattern) * self._powers(-levelled * lengths)
        return self._workshop.array(np.eye(len(rows)) + fade * mixed * self._mixing) @ graded

    def _powers(self, exponents: Doubles) -> Array:
        if self._workshop.precision <= 53:
            return self._workshop.array(10.0**exponents)
        with mpfr_context(53):
            return self._workshop.array([gmpy2.exp10(float(exponent)) for exponent in exponents])
