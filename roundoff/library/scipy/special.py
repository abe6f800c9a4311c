"""`scipy.special`. Most functions are one operation of the context, rounded once."""

from typing import Any

import numpy as np

from roundoff.arithmetic.array import Array
from roundoff.arithmetic.complex.pairs import only_real
from roundoff.arithmetic.special import FORMULAS
from roundoff.library.numpy.elementary import rounded_once
from roundoff.library.numpy.reductions import Axes
from roundoff.library.numpy.registry import RealArray, enter, implements

_IN_MPFR = "erf erfc gamma digamma log1p expm1 exp2 exp10 cbrt j0 j1 y0 y1"
_OPERATIONS = {name: name for name in (*_IN_MPFR.split(), *FORMULAS)} | {
    "gammaln": "lgamma",
    "loggamma": "lngamma",
    "expi": "eint",
    "_ufuncs._riemann_zeta": "zeta",
}
"""The context's name for each function of SciPy's that is one operation."""


def _register(function: str, operation: str) -> None:
    @implements(f"scipy.special:{function}")
    def rule(*operands: Array) -> Array:
        return rounded_once(operation, *operands)


for _function, _operation in _OPERATIONS.items():
    _register(_function, _operation)


@implements("scipy.special:expit")
def expit(x: RealArray) -> Any:
    small: Any = np.exp(-abs(x))
    return np.where(x < 0, small, 1) / (1 + small)


@implements("scipy.special:logsumexp")
def logsumexp(
    a: RealArray, axis: Axes = None, b: Array | None = None, keepdims: bool = False, return_sign: bool = False
) -> Any:
    """The largest terms are kept out of the sum, so that `log1p` sees the others however small they are
    (Blanchard, Higham and Higham, 2021)."""
    if b is not None and b.is_complex:
        raise only_real("scipy.special.logsumexp")
    exponents: Any
    weights: Any
    exponents, weights = np.broadcast_arrays(np.atleast_1d(a), enter(a, 1) if b is None else b)
    exponents = np.where(weights == 0, -np.inf, exponents)
    top = exponents.max(axis, keepdims=True, initial=-np.inf)
    shift = np.where(np.isfinite(top), top, 0)
    terms = np.exp(exponents - shift)
    if b is not None:
        terms = weights * terms
    large = np.where(exponents == top, terms, 0).sum(axis, keepdims=True)
    rest = np.where(exponents == top, 0, terms).sum(axis, keepdims=True)

    total = large + rest
    careful = np.log1p(rest / large) + np.log(abs(large))
    logarithm = np.where(np.isfinite(careful), careful, np.log(abs(total))) + shift
    if not keepdims:
        logarithm, total = logarithm.squeeze(axis), total.squeeze(axis)
    if return_sign:
        return logarithm, np.sign(total)
    return np.where(total < 0, np.nan, logarithm)


@implements("scipy.special:softmax")
def softmax(x: Array, axis: Axes = None) -> Any:
    terms: Any = np.exp(x - x.max(axis, keepdims=True))
    return terms / terms.sum(axis, keepdims=True)


@implements("scipy.special:log_softmax")
def log_softmax(x: RealArray, axis: Axes = None) -> Any:
    top = x.max(axis, keepdims=True)
    shifted = x - np.where(np.isfinite(top), top, 0)
    return (shifted - logsumexp(shifted, axis, keepdims=True)).reshape(x.shape)
