"""Summation, inner products, Horner's rule and the variance."""

import math
from functools import partial

import numpy as np
from numpy.random import Generator

from roundoff.theory.claim import Claim
from roundoff.theory.textbook.common import HIGHAM, Arithmetic, Numeric, full_width


def recursive_sum(x: Numeric) -> Numeric:
    total = x[0]
    for term in x[1:]:
        total = total + term
    return total


def pairwise_sum(x: Numeric) -> Numeric:
    while len(x) > 1:
        x = np.concatenate([x[:-1:2] + x[1::2], x[len(x) - len(x) % 2 :]])
    return x[0]


def compensated_sum(x: Numeric) -> Numeric:
    total = lost = 0
    for term in x:
        previous, corrected = total, term + lost
        total = previous + corrected
        lost = (previous - total) + corrected
    return total


def inner_product(x: Numeric, y: Numeric) -> Numeric:
    return recursive_sum(x * y)


def horner(coefficients: Numeric, x: Numeric) -> Numeric:
    value = coefficients[0]
    for coefficient in coefficients[1:]:
        value = value * x + coefficient
    return value


def one_pass_variance(x: Numeric) -> Numeric:
    squares = np.sum(x * x)
    total = np.sum(x)
    correction = total * total / len(x)
    return (squares - correction) / (len(x) - 1)


def two_pass_variance(x: Numeric) -> Numeric:
    deviations = x - np.sum(x) / len(x)
    return np.sum(deviations * deviations) / (len(x) - 1)


def equal_terms(n: int, rng: Generator, ctx: Arithmetic) -> Numeric:
    """Return n equal terms. Between two powers of two, every addition errs in the same direction."""
    return full_width(ctx, rng) * np.ones(n)


def nearly_orthogonal(n: int, kappa: float, rng: Generator, ctx: Arithmetic) -> tuple[Numeric, Numeric]:
    x, y = full_width(ctx, rng, n), full_width(ctx, rng, n)
    y[-1] = x[:-1] @ y[:-1] / x[-1] * (ctx.array(2 / kappa) - 1)
    return x, y


def near_a_multiple_root(n: int, kappa: float, rng: Generator, ctx: Arithmetic) -> tuple[Numeric, Numeric]:
    """Return the coefficients of (x − 1)^(n−1), and a point near 1."""
    coefficients = [(-1) ** k * math.comb(n - 1, k) for k in range(n)]
    return coefficients, 1 + full_width(ctx, rng) * 1.5 * kappa ** (-1 / (n - 1))


def far_from_zero(n: int, kappa: float, rng: Generator, ctx: Arithmetic) -> Numeric:
    return full_width(ctx, rng) + full_width(ctx, rng, n) * (5 / kappa)


def _inner_product_condition(x: Numeric, y: Numeric) -> Numeric:
    return np.abs(x) @ np.abs(y) / abs(x @ y)


def _polynomial_condition(coefficients: Numeric, x: Numeric) -> Numeric:
    return np.polyval(np.abs(coefficients), abs(x)) / abs(np.polyval(coefficients, x))


def _variance_condition(x: Numeric) -> Numeric:
    return np.sqrt(np.mean(x * x) / np.var(x))


_claim = partial(Claim, trials=4, source=HIGHAM)
_sum = partial(
    _claim, variable="n", hypothesis=["n*eps < 1", "n <= 3000"], family=equal_terms, reference=np.sum
)
_variance = partial(
    _claim, family=far_from_zero, condition=_variance_condition, reference=partial(np.var, ddof=1)
)

SUMS = (
    _sum("sum_recursive", recursive_sum, title="Recursive summation", bound="gamma(n - 1)", explicit=True),
    _sum(
        "sum_pairwise", pairwise_sum, title="Pairwise summation", bound="gamma(ceil(log2(n)))", explicit=True
    ),
    _sum("sum_compensated", compensated_sum, title="Compensated summation", bound="eps + n*eps**2"),
    _sum(
        "sum_stochastic",
        recursive_sum,
        title="Summation with stochastic rounding",
        bound="sqrt(n)*eps",
        ctx=("fp32:rounding=stochastic", "fp64:rounding=stochastic"),
        source="Connolly, Higham and Mary, SIAM J. Sci. Comput. 43, 2021",
    ),
    _sum(
        "sum_few_random_bits",
        recursive_sum,
        title="Summation with stochastic rounding on r random bits",
        bound="sqrt(n)*eps + n*eps*2**(-r)",
        ctx=("fp32:rounding=stochastic,random_bits=2", "fp64:rounding=stochastic,random_bits=2"),
        source="El Arar, Fasi, Filip and Mikaitis, arXiv:2408.03069",
    ),
    _claim(
        "inner_product",
        inner_product,
        title="Inner products",
        bound="gamma(n)*kappa",
        explicit=True,
        family=nearly_orthogonal,
        condition=_inner_product_condition,
        reference=np.dot,
    ),
    _claim(
        "horner",
        horner,
        title="Horner's rule",
        bound="gamma(2*(n - 1))*kappa",
        explicit=True,
        family=near_a_multiple_root,
        condition=_polynomial_condition,
        reference=np.polyval,
        shape={"n": 7},
    ),
    _variance(
        "variance_one_pass",
        one_pass_variance,
        title="The variance in one pass",
        hypothesis="eps*kappa**2 <= 1/2",
        bound="eps*kappa**2",
    ),
    _variance(
        "variance_two_pass",
        two_pass_variance,
        title="The variance in two passes",
        bound="eps + (eps*kappa)**2",
    ),
)
