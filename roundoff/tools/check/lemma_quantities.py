"""The quantities that the lemmas speak of, from one traced block and its exact counterparts."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import gmpy2
import numpy as np

from roundoff.arithmetic.array import Array, concatenate
from roundoff.arithmetic.breakdown import Breakdown
from roundoff.arithmetic.exact import Mpfr, real_forms
from roundoff.library.linalg.triangular import cholesky, divide_right
from roundoff.measures.accurate import split_scale, two_norm


class BlockStep:
    """`step[name]` is a traced array, or one of the quantities below, computed once.

    The traced arrays come in a precision so high that rounding in it does not show. `X_all` is X up to
    and including this block, and `R_prev` is R before it.
    """

    def __init__(self, traced: Mapping[str, Array]) -> None:
        self._known: dict[str, Any] = dict(traced)

    def __getitem__(self, name: str) -> Any:
        if name not in self._known:
            self._known[name] = _RECIPES[name](self)
        return self._known[name]

    def projected(self, A: Array) -> Array:
        result: Array = A - self["Q_prev"] @ (self["Q_prev"].H @ A)
        return result

    @property
    def projects_twice(self) -> bool:
        return "W" in self._known


def _norm(A: Array) -> Mpfr:
    return two_norm(A.data)


def _smallest(A: Array) -> Mpfr:
    """σ_min to a dozen digits. `condition` vouches for four, too few for inequalities that are tight."""
    scaled, exponent = split_scale(*real_forms(A.data))
    largest, smallest = np.linalg.svd(scaled, compute_uv=False)[[0, -1]]
    if largest < 1e3 * smallest:
        return smallest * gmpy2.exp2(exponent)
    try:
        return 1 / _norm(divide_right(A.ctx.eye(A.shape[1]), cholesky(A.H @ A)))
    except Breakdown:  # singular to half of the high precision, far past any lemma's range
        return gmpy2.mpfr(0)


def _defect(Q: Array) -> Array:
    return Q.H @ Q - Q.ctx.eye(Q.shape[1])


def _excess(Q: Array) -> Mpfr:
    """‖Q‖ − 1, which would cancel if ‖Q‖ were rounded first."""
    scaled, exponent = split_scale(*real_forms(_defect(Q).data))
    top = np.linalg.eigvalsh(scaled)[-1]
    return top * gmpy2.exp2(exponent) / (1 + math.sqrt(1 + math.ldexp(top, exponent)))


_RECIPES: dict[str, Callable[[BlockStep], Any]] = {
    "X_before": lambda b: b["X_all"][:, : b["Q_prev"].shape[1]],
    "V_exact": lambda b: b.projected(b["X_k"]),
    "G_exact": lambda b: b.projected(b["V_exact"]) if b.projects_twice else b["V_exact"],
    "G_computed": lambda b: b["W" if b.projects_twice else "V"],
    "omega": lambda b: _norm(_defect(b["Q_prev"])),
    "omega_k": lambda b: _norm(_defect(concatenate([b["Q_prev"], b["Q_k"]], axis=1))),
    "omega_qr": lambda b: _norm(_defect(b["Q_k"])),
    "omega_U": lambda b: _norm(_defect(b["U"])),
    "rho": lambda b: _norm(b["X_before"] - b["Q_prev"] @ b["R_prev"]) / b["X_prev"],
    "rho_qr": lambda b: b["dG"] / b["G_bar"],
    "kappa_k": lambda b: _norm(b["X_all"]) / b["sigma_X"],
    "kappa_prev": lambda b: b["X_prev"] / _smallest(b["X_before"]),
    "sigma_X": lambda b: _smallest(b["X_all"]),
    "X": lambda b: _norm(b["X_k"]),
    "X_prev": lambda b: _norm(b["X_before"]),
    "G": lambda b: _norm(b["G_exact"]),
    "kappa_G": lambda b: b["G"] / b["sigma_G"],
    "sigma_G": lambda b: _smallest(b["G_exact"]),
    "psi": lambda b: _norm(b["G_computed"] - b["G_exact"]),
    "overlap": lambda b: _norm(divide_right(b["Q_prev"].H @ b["G_exact"], b["R_kk"])),
    "G_bar": lambda b: _norm(b["G_computed"]),
    "sigma_G_bar": lambda b: _smallest(b["G_computed"]),
    "dG": lambda b: _norm(b["Q_k"] @ b["R_kk"] - b["G_computed"]),
    "R_inv": lambda b: 1 / _smallest(b["R_kk"]),
    "S_inv": lambda b: 1 / _smallest(b["S_kk"]),
    "Q_new": lambda b: _norm(b["Q_k"]),
    "Q_excess": lambda b: _excess(b["Q_k"]),
    "U_excess": lambda b: _excess(b["U"]),
    "dS": lambda b: _norm(b["S"] - b["Q_prev"].H @ b["X_k"]),
    "dV": lambda b: _norm(b["U"] @ b["S_kk"] - b["V_exact"]),
    "dT": lambda b: _norm(b["T"] - b["Q_prev"].H @ b["U"]),
    "dH": lambda b: _norm(b["Q_k"] @ b["T_kk"] - b.projected(b["U"])),
    "dR_above": lambda b: _norm(b["R_above"] - b["S"] - b["T"] @ b["S_kk"]),
    "dR_kk": lambda b: _norm(b["R_kk"] - b["T_kk"] @ b["S_kk"]),
}
