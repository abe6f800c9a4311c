"""Claims of known truth on plain data, for the tests of the hunt and of what a verdict covers."""

from functools import partial

import numpy as np
import scipy.linalg

import roundoff as ro
from roundoff.theory.textbook import solvers, sums

claim = partial(ro.Claim, "c", ctx="fp64")


def uniform(n, rng):
    return rng.random(n)


def gaussian(n, rng):
    return rng.standard_normal(n)


def gaussian_matrix(n, rng):
    return rng.standard_normal((n, n))


def gaussian_pair(n, rng):
    return gaussian_matrix(n, rng), gaussian_matrix(n, rng)


def dominant(n, rng):
    A = gaussian_matrix(n, rng)
    return A + np.diag(2 * np.abs(A).sum(axis=0))


def cancelling(n, kappa, rng):
    x = rng.standard_normal(n)
    x[-1] = -x[:-1].sum() + np.abs(x[:-1]).sum() * 2 / kappa
    return x


def sum_condition(x):
    return np.sum(np.abs(x)) / abs(np.sum(x))


def summation(bound, hypothesis, **options):
    options = {"family": uniform, "explicit": True, **options}
    return claim(
        sums.recursive_sum, variable="n", bound=bound, hypothesis=hypothesis, reference=np.sum, **options
    )


def strassen(A, B):
    """One level."""
    h = len(A) // 2
    a, b, c, d = A[:h, :h], A[:h, h:], A[h:, :h], A[h:, h:]
    e, f, g, k = B[:h, :h], B[:h, h:], B[h:, :h], B[h:, h:]
    p1, p2, p3, p4 = a @ (f - k), (a + b) @ k, (c + d) @ e, d @ (g - e)
    p5, p6, p7 = (a + d) @ (e + k), (b - d) @ (g + k), (a - c) @ (e + f)
    return np.block([[p5 + p4 - p2 + p6, p1 + p2], [p3 + p4, p1 + p5 - p3 - p7]])


def componentwise(C, A, B):
    return np.max(np.abs(C - A @ B) / (np.abs(A) @ np.abs(B)))


def normwise(C, A, B):
    return np.max(np.abs(C - A @ B)) / (np.max(np.abs(A)) * np.max(np.abs(B)))


def lu_without_pivoting(A):
    A = A.copy()
    for k in range(len(A) - 1):
        A[k + 1 :, k] /= A[k, k]
        A[k + 1 :, k + 1 :] -= np.outer(A[k + 1 :, k], A[k, k + 1 :])
    return np.tril(A, -1) + np.eye(len(A)), np.triu(A), np.arange(len(A))


def complex_product(x):
    a, b, c, d = x
    return np.array([a * c - b * d, a * d + b * c])


def doppler(u, v, T):
    t1 = 331.4 + 0.6 * T
    return (-t1 * v) / ((t1 + u) * (t1 + u))


DOPPLER_BOX = ro.between(-100, 100), ro.between(20, 20000), ro.between(-30, 50)


def kahan_determinant(x):
    a, b, c, d = x
    w = b * c
    return a.fma(d, -w) + (-b).fma(c, w)


def plain_determinant(x):
    return x[0] * x[3] - x[1] * x[2]


def ulps_of_the_determinant(result, x):
    exact = plain_determinant(x)
    return abs(result - exact) / 2.0 ** (np.floor(np.log2(abs(exact))) - 52)


def determinant_condition(x):
    return (abs(x[0] * x[3]) + abs(x[1] * x[2])) / abs(plain_determinant(x))


def nearly_singular(kappa, rng):
    x = rng.uniform(1, 2, 4)
    x[3] = x[1] * x[2] / x[0] * (1 + 2 / kappa)
    return x


def dot2(x, y):
    """Of Ogita, Rump and Oishi: as if in twice the precision."""
    total = correction = 0 * x[0]
    for a, b in zip(x, y, strict=True):
        product = a * b
        new = total + product
        part = new - total
        correction = correction + (a.fma(b, -product) + ((total - (new - part)) + (product - part)))
        total = new
    return total + correction


def cancelling_products(kappa, rng):
    """Each product comes again with the other sign, so κ is not limited by the precision."""
    x, y = rng.standard_normal((2, 6)) * np.logspace(0, -3, 6)
    order = rng.permutation(13)
    return np.array([*x, *x, rng.uniform(1, 2)])[order], np.array([*y, *-y, 1 / kappa])[order]


def dot_condition(x, y):
    return np.abs(x) @ np.abs(y) / abs(x @ y)


def sampled_cholqr(X):
    m, n = X.shape
    R = np.linalg.qr(X[np.random.default_rng(0).permutation(m)[: 2 * n]], "r")
    Y = scipy.linalg.solve_triangular(R, X.T, trans="T").T
    S = np.linalg.cholesky(Y.T @ Y).T
    return scipy.linalg.solve_triangular(S, Y.T, trans="T").T, S @ R


def heron(a):
    x = a
    while abs(x * x - a) > 1e-15 * a:
        x = (x + a / x) / 2
    return x


def condition_of_the_input(result, X):
    return np.linalg.cond(X)


dot2_claim = partial(
    claim,
    dot2,
    bound="2*eps",
    explicit=True,
    family=cancelling_products,
    condition=dot_condition,
    reference=np.dot,
)
product = partial(claim, family=gaussian_pair, shape={"n": 8})
lu = partial(claim, variable="n", hypothesis="n <= 50", bound="n**3*eps", error=solvers.lu_residual)
complex_claim = partial(claim, complex_product, explicit=True, family=ro.between(-1, 1, 4), error="forward")
doppler_claim = partial(claim, doppler, explicit=True, family=DOPPLER_BOX, error="absolute")
determinant = partial(
    claim, bound="1.5", family=nearly_singular, condition=determinant_condition, explicit=True
)
long_sum = partial(claim, sums.recursive_sum, family=cancelling, condition=sum_condition, reference=np.sum)

FALSE = {
    "a third of the bound of a sum": summation("(n - 1)*eps/3", "2 <= n <= 2000"),
    "half of it, for long sums": summation("n*eps/2", "10 <= n <= 2000"),
    "its root": summation("sqrt(n)*eps", "n <= 1000", explicit=False),
    "a logarithm at one size": long_sum(bound="eps*kappa*log(n)", shape={"n": 700}),
    "Strassen, componentwise": product(strassen, bound="n*eps", error=componentwise),
    "partial pivoting": lu(solvers.lu, family=gaussian_matrix),
    "no pivoting": lu(lu_without_pivoting, family=gaussian_matrix),
    "half of √5": complex_claim(bound="sqrt(5)*eps/2"),
    "doppler": doppler_claim(bound="700*eps"),
    "Dot2 past 1/u": dot2_claim(hypothesis="kappa <= 1e30"),
    "the plain determinant": claim(plain_determinant, bound="2", family=ro.between(1, 2, 4), error="ulps"),
    "sampled rows": claim(sampled_cholqr, bound="eps", shape={"m": 40, "p": 3, "s": 2}),
    "3S up to 1/u": claim("BCGSI+A-3S", io="CholQR", hypothesis="eps*kappa <= 1/2", bound="eps*kappa**2"),
}
TRUE = {
    "the bound of a sum": summation("(n - 1)*eps", "2 <= n <= 2000"),
    "in fp16": summation("(n - 1)*eps", "2 <= n <= 200", ctx="fp16"),
    "stochastic rounding": summation(
        "sqrt(n)*eps", "n <= 500", explicit=False, ctx="fp32:rounding=stochastic"
    ),
    "n at one size": long_sum(bound="eps*kappa*n", shape={"n": 1000}),
    "Strassen, normwise": product(strassen, bound="n**2*eps", error=normwise),
    "the usual product": product(np.matmul, bound="gamma(n)", error=componentwise, explicit=True),
    "the usual product in fp16": product(
        np.matmul, bound="gamma(n)", error=componentwise, explicit=True, ctx="fp16"
    ),
    "no pivoting, if dominant": lu(lu_without_pivoting, family=dominant),
    "√5": complex_claim(bound="sqrt(5)*eps"),
    "doppler": doppler_claim(bound="1100*eps"),
    "Dot2": dot2_claim(hypothesis="kappa <= 1e13"),
    "Kahan's determinant": determinant(kahan_determinant, error=ulps_of_the_determinant),
    "Kahan's, with a hidden constant": determinant(
        kahan_determinant, error=ulps_of_the_determinant, explicit=False
    ),
    "Kahan's, on a box": claim(
        kahan_determinant, bound="1.5", explicit=True, family=ro.between(-2, 2, 4), error="ulps"
    ),
    "expm1": claim(
        lambda x: np.expm1(x),
        bound="4*eps",
        explicit=True,
        family=ro.between(1e-300, 1),
        reference=lambda x: np.exp(x) - 1,
    ),
    "CholQR2 by a quantity": claim(
        "CholQR2",
        hypothesis="eps*k2**2 <= 1/2",
        bound="eps",
        quantities={"k2": condition_of_the_input},
        family="default",
        shape={"m": 8, "p": 2, "s": 2},
    ),
}
