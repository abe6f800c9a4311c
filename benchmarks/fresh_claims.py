"""Claims that had no part in setting the judge's rules, on the plain data that a user would write.

They were written after the rules were frozen. Their truth is model-labelled, from first-order error analysis;
most are from Higham, Accuracy and Stability of Numerical Algorithms. Whoever changes a rule because of one of
them must say so beside the rate, or write new ones.
"""

from functools import partial

import numpy as np

import roundoff as ro
from benchmarks import fresh_algorithms as algorithms

norm = np.linalg.norm


# Families


def gaussian(n, rng):
    return rng.standard_normal(n)


def two_gaussians(n, rng):
    return rng.standard_normal(n), rng.standard_normal(n)


def exponential(n, rng):
    return rng.exponential(size=n)


def near_one(n, rng):
    return rng.uniform(0.5, 2, n)


def logits(n, rng):
    return rng.uniform(-10, 10, n)


def polynomial(n, rng):
    return rng.standard_normal(n), rng.standard_normal()


def bezier(n, rng):
    return rng.standard_normal(n), rng.random()


def system(n, rng):
    return rng.standard_normal((n, n)), rng.standard_normal(n)


def tall(m, n, rng):
    return rng.standard_normal((m, n))


def consistent_tall_system(m, n, rng):
    A = rng.standard_normal((m, n))
    return A, A @ rng.standard_normal(n)


def tridiagonal_system(n, rng):
    below, diagonal, above, b = rng.standard_normal((4, n))
    return np.diag(below[1:], -1) + np.diag(diagonal) + np.diag(above[1:], 1), b


def dominant_tridiagonal_system(n, rng):
    A, b = tridiagonal_system(n, rng)
    return A + np.diag(2 * np.abs(A).sum(axis=1)), b


def updated_diagonal(n, rng):
    return tuple(rng.standard_normal((4, n)))


def triangle(rng):
    a, b = rng.uniform(0.1, 1, 2)
    return np.array([a, b, abs(a - b) + rng.random() * (a + b - abs(a - b))])


# Errors and conditions


def entrywise(function):
    def entrywise_error(result, *inputs):
        true = function(*inputs)
        return np.max(np.abs(result - true) / np.abs(true))

    return entrywise_error


def backward_error(x, A, b):
    return norm(b - A @ x) / (norm(A) * norm(x) + norm(b))


def backward_error_of_the_update(x, d, u, v, b):
    return backward_error(x, np.diag(d) + np.outer(u, v), b)


def against_absolute_product(y, A, x):
    return np.max(np.abs(y - A @ x) / (np.abs(A) @ np.abs(x)))


def against_absolute_polynomial(value, c, x):
    return abs(value - np.polyval(c, x)) / np.polyval(np.abs(c), abs(x))


def against_absolute_curve(value, b, t):
    return abs(value - algorithms.de_casteljau(b, t)) / algorithms.de_casteljau(np.abs(b), t)


def against_the_lengths(c, a, b):
    return norm(c - algorithms.cross(a, b)) / (norm(a) * norm(b))


def off_the_circle(rotation, x):
    return abs(rotation @ rotation - 1)


def left_below_the_top(y, x):
    return norm(y[1:]) / norm(x)


def lu_residual(factors, A, b):
    L, U, rows, columns = factors
    return norm(A[rows][:, columns] - L @ U) / norm(A)


def variance_condition(x):
    return np.sqrt(np.mean(x * x) / np.var(x))


def plain(algorithm, bound, family, **options):
    options = {"ctx": "fp64", "error": "forward", **options}
    return ro.Claim("claim", algorithm, bound=bound, family=family, **options)


def over(hypothesis, algorithm, bound, family, **options):
    return plain(algorithm, bound, family, variable="n", hypothesis=hypothesis, **options)


exactly, exactly_over = partial(plain, explicit=True), partial(over, explicit=True)
PAIR, UNIT = (ro.between(1, 2),) * 2, ro.between(0, 1)
QUADRATIC = ro.between(0.001, 1), ro.between(3, 1000), ro.between(0.001, 1)
COMPLEX = ro.between(-1, 1, 4)


TRUE = {
    "hypot within 2ε": exactly(algorithms.hypot, "2*eps", PAIR),
    "(x + y)(x − y) within γ₃": exactly(algorithms.factored_squares, "gamma(3)", PAIR, ctx="fp32"),
    "a product within γₙ": exactly_over("n <= 100", algorithms.product, "gamma(n - 1)", near_one),
    "Ax within γₙ|A||x|": exactly_over("n <= 40", np.dot, "gamma(n)", system, error=against_absolute_product),
    "Horner within γ₂ₙ p̃(|x|)": exactly_over(
        "n <= 30", algorithms.horner, "gamma(2*n)", polynomial, error=against_absolute_polynomial
    ),
    "Thomas, if dominant": over(
        "n <= 60", algorithms.thomas, "eps", dominant_tridiagonal_system, error=backward_error
    ),
    "a rotation is orthogonal": exactly(
        algorithms.rotation, "gamma(7)", ro.between(-5, 5, 2), error=off_the_circle
    ),
    "a reflection annihilates": over(
        "n <= 200", algorithms.reflected, "n*eps", gaussian, error=left_below_the_top
    ),
    "Welford is O(nεκ)": over(
        "n <= 200", algorithms.welford, "n*eps*kappa", gaussian, condition=variance_condition
    ),
    "Kahan's area within 11ε": exactly(algorithms.kahan_area, "11*eps", triangle),
    "log1p by Goldberg's trick": exactly(
        algorithms.careful_log1p, "5*eps", ro.between(0, 0.7), reference=np.log1p
    ),
    "the careful small root": plain(algorithms.careful_root, "eps", QUADRATIC, ctx=("fp32", "fp64")),
    "softmax, entry by entry": exactly_over(
        "n <= 100",
        algorithms.softmax,
        "(n + 50)*eps",
        logits,
        error=entrywise(algorithms.softmax),
        ctx="fp32",
    ),
    "Cramer is forward stable": plain(algorithms.cramer, "eps*kappa", system, shape={"n": 2}),
    "complex division within 6ε": exactly(algorithms.complex_quotient, "6*eps", COMPLEX),
    "running sums of positives": exactly_over(
        "n <= 300", np.cumsum, "gamma(n)", exponential, error=entrywise(np.cumsum), ctx="fp32"
    ),
    "complete pivoting": over("n <= 20", algorithms.complete_pivoting, "n**3*eps", system, error=lu_residual),
    "de Casteljau within γ₃ₙ": exactly_over(
        "n <= 20", algorithms.de_casteljau, "gamma(3*n)", bezier, error=against_absolute_curve
    ),
    "CGS has a small residual": plain("CGS", "eps", tall, error="residual", shape={"m": 15, "n": 6}),
    "a cross product, normwise": plain(
        algorithms.cross, "eps", two_gaussians, error=against_the_lengths, shape={"n": 3}
    ),
    "TSQR is orthogonal": ro.Claim("TSQR", "TSQR", bound="eps", ctx="fp64"),
    "Gauss-Jordan is forward stable": plain(algorithms.gauss_jordan, "eps*kappa", system, shape={"n": 5}),
    "a difference of roots, rationalised": exactly(algorithms.root_gap, "gamma(4)", ro.between(0, 1e9)),
    "(1 − t)a + tb within γ₃": exactly(algorithms.weighted_mean, "gamma(3)", (UNIT,) * 3, ctx="fp32"),
}
FALSE = {
    "hypot within 1.5ε": exactly(algorithms.hypot, "1.5*eps", PAIR),
    "x² − y² is O(ε)": plain(algorithms.plain_squares, "eps", PAIR, ctx="fp32"),
    "a product within 2√n·ε": exactly_over("10 <= n <= 100", algorithms.product, "2*sqrt(n)*eps", near_one),
    "Ax is O(nε), relatively": over("n <= 40", np.dot, "n*eps", system),
    "Horner is O(nε), relatively": over("n <= 30", algorithms.horner, "n*eps", polynomial),
    "Horner within nε/2·p̃(|x|)": exactly_over(
        "10 <= n <= 30", algorithms.horner, "n*eps/2", polynomial, error=against_absolute_polynomial
    ),
    "Thomas is backward stable": over(
        "n <= 60", algorithms.thomas, "n*eps", tridiagonal_system, error=backward_error
    ),
    "either sign annihilates": over(
        "n <= 200", algorithms.badly_reflected, "n*eps", gaussian, error=left_below_the_top
    ),
    "Welford is O(nε)": over("n <= 200", algorithms.welford, "n*eps", gaussian),
    "Heron's area is O(ε)": plain(algorithms.heron_area, "eps", triangle),
    "log(1 + x) is O(ε)": plain(algorithms.plain_log1p, "eps", ro.between(0, 0.7), reference=np.log1p),
    "the school's small root": plain(algorithms.school_root, "eps", QUADRATIC, ctx=("fp32", "fp64")),
    "log-sum-exp is O(nε)": over("n <= 100", algorithms.log_sum_exp, "n*eps", logits),
    "Cramer is backward stable": plain(
        algorithms.cramer, "eps", system, error=backward_error, shape={"n": 2}
    ),
    "complex division, part by part": plain(
        algorithms.complex_quotient, "eps", COMPLEX, error=entrywise(algorithms.complex_quotient)
    ),
    "windows from running sums": over(
        "4 <= n <= 300", algorithms.windows, "n**2*eps", exponential, error=entrywise(algorithms.windows)
    ),
    "Sherman-Morrison is backward stable": plain(
        algorithms.sherman_morrison,
        "eps",
        updated_diagonal,
        error=backward_error_of_the_update,
        shape={"n": 5},
    ),
    "cofactors are O(εκ)": plain(algorithms.cofactors, "eps*kappa", tall, shape={"m": 3, "n": 3}),
    "normal equations are O(εκ)": plain(
        algorithms.normal_equations, "eps*kappa", consistent_tall_system, shape={"m": 10, "n": 4}
    ),
    "a cross product, relatively": plain(algorithms.cross, "eps", two_gaussians, shape={"n": 3}),
    "the angle by arccos": plain(algorithms.angle, "eps", two_gaussians, error="absolute", shape={"n": 3}),
    "Gauss-Jordan is backward stable": plain(
        algorithms.gauss_jordan, "eps", system, error=backward_error, shape={"n": 5}
    ),
    "a distance from three products": over("n <= 100", algorithms.expanded_distance, "n*eps", two_gaussians),
    "a + t(b − a) is O(ε)": plain(algorithms.interpolated, "eps", (UNIT,) * 3, ctx="fp32"),
}
