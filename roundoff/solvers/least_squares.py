"""The small problem of GMRES: the y that minimizes ‖R₁₁e₁ − Hy‖, where H is R without its first column."""

from roundoff.algorithms.basis import enlarged
from roundoff.arithmetic.array import Array, conjugated
from roundoff.arithmetic.breakdown import Breakdown, require_finite
from roundoff.library.linalg.givens import rotation
from roundoff.library.linalg.triangular import solve_upper

SINGULAR = "its matrix has lost rank"


class LeastSquares:
    """Givens rotations turn H into a triangle T, and R₁₁e₁ into g. R may grow from one call to the next."""

    def __init__(self, R: Array) -> None:
        self._rotations: list[tuple[Array, Array, Array]] = []
        self._T, self._g = R.new_zeros((0, 0)), [R[0, 0]]

    @property
    def residual(self) -> Array:
        return abs(self._g[-1])

    def solve(self, R: Array) -> Array:
        k = len(R) - 1
        if k > len(self._T):
            self._T = enlarged(self._T, R.new_zeros((2 * k, 2 * k)))
        for j in range(len(self._rotations), k):
            h = list(R[: j + 2, j + 1])
            for i, (c, s, s_bar) in enumerate(self._rotations):
                h[i], h[i + 1] = c * h[i] + s * h[i + 1], c * h[i + 1] - s_bar * h[i]
            c, s, h[j] = rotation(h[j], h[j + 1])
            if h[j] == 0:
                raise Breakdown(SINGULAR, "least squares problem")
            self._rotations.append((c, s, conjugated(s)))
            self._g[j:] = c * self._g[j], -conjugated(s) * self._g[j]
            self._T.data[: j + 1, j] = [entry.data.item() for entry in h[: j + 1]]
        g = R.new_zeros((k, 1))
        g.data[:, 0] = [entry.data.item() for entry in self._g[:k]]
        return require_finite(solve_upper(self._T[:k, :k], g)[:, 0], "least squares problem")
