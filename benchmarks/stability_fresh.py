"""Functions that had no part in setting the rules of `ro.stability`.

They and their model-labelled grades were written down after the rules were fixed, and before any was tried.
"""

import math

import numpy as np
from scipy.linalg import solve_triangular
from stability_cases import A2, A3, BACKWARD, FORWARD, S3, UNSTABLE, X53, Case, b5, register, x3, x4, y3

CASES: list[Case] = []
case = register(CASES)


@case(UNSTABLE, 0.6)
def tanh_by_exponential(x):
    return (math.exp(2 * x) - 1) / (math.exp(2 * x) + 1)


@case(BACKWARD, 0.6)
def tanh_by_expm1(x):
    t = math.expm1(-2 * abs(x))
    return math.copysign(-t / (t + 2), x)


@case(UNSTABLE, 2.0, 1.1e8)
def kinetic_energy(mass, speed):
    c = 299_792_458.0
    return mass * c**2 * (1 / math.sqrt(1 - (speed / c) ** 2) - 1)


@case(UNSTABLE, 5e-7, 5800.0)
def planck(wavelength, temperature):
    return 1.191e-16 / wavelength**5 / (math.exp(1.4388e-2 / (wavelength * temperature)) - 1)


@case(UNSTABLE, np.array([0.2, 0.05, 0.4]))
def at_least_one(p):
    return 1 - np.prod(1 - p)


@case(BACKWARD, np.array([0.2, 0.05, 0.4]))
def at_least_one_by_logarithms(p):
    return -np.expm1(np.sum(np.log1p(-p)))


@case(UNSTABLE, 0.5, 12)
def integrals_by_forward_recurrence(a, n):
    """Of xⁿ/(x + a) from 0 to 1."""
    value = math.log1p(1 / a)
    for k in range(1, n + 1):
        value = 1 / k - a * value
    return value


@case(UNSTABLE, x4)
def skewness_from_raw_moments(x):
    m1, m2, m3 = np.mean(x), np.mean(x**2), np.mean(x**3)
    return (m3 - 3 * m1 * m2 + 2 * m1**3) / (m2 - m1**2) ** 1.5


@case(UNSTABLE, X53[:, :2])
def covariance_matrix_one_pass(X):
    mean = X.mean(axis=0)
    return X.T @ X / len(X) - np.outer(mean, mean)


@case(BACKWARD, X53[:, :2])
def covariance_matrix_centred(X):
    centred = X - X.mean(axis=0)
    return centred.T @ centred / len(X)


@case(UNSTABLE, 0.9, 0.7, 1.1)
def spherical_excess_by_girard(a, b, c):
    """github.com/nco/nco/issues/13"""

    def angle(opposite, left, right):
        top = math.cos(opposite) - math.cos(left) * math.cos(right)
        return math.acos(top / (math.sin(left) * math.sin(right)))

    return angle(a, b, c) + angle(b, c, a) + angle(c, a, b) - math.pi


@case(UNSTABLE, np.array([3.0, -0.5, 0.4]), 1.2)
def ray_meets_sphere(centre, radius):
    """The ray runs along the first axis."""
    return centre[0] - np.sqrt(centre[0] ** 2 - (centre @ centre - radius**2))


@case(UNSTABLE, A3)
def determinant_from_traces(A):
    square = A @ A
    return (np.trace(A) ** 3 - 3 * np.trace(A) * np.trace(square) + 2 * np.trace(square @ A)) / 6


@case(UNSTABLE, S3 - 3.5 * np.eye(3), y3)
def ldl_on_an_indefinite_matrix(A, b):
    n = len(b)
    L, d = np.eye(n), np.zeros(n)
    for j in range(n):
        column = A[j:, j] - L[j:, :j] @ (d[:j] * L[j, :j])
        d[j], L[j:, j] = column[0], column / column[0]
    return solve_triangular(L.T, solve_triangular(L, b, lower=True) / d)


@case(UNSTABLE, X53, b5)
def seminormal_equations(A, b):
    R = np.linalg.qr(A, mode="r")
    return solve_triangular(R, solve_triangular(R.T, A.T @ b, lower=True))


@case(BACKWARD, -1.5, 0.4)
def logaddexp(a, b):
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))


@case(BACKWARD, x4, 0.3)
def clenshaw(coefficients, x):
    later, latest = 0.0, 0.0
    for coefficient in coefficients[:0:-1]:
        later, latest = coefficient + 2 * x * later - latest, later
    return coefficients[0] + x * later - latest


@case(BACKWARD, x4, 0.3)
def de_casteljau(points, t):
    while len(points) > 1:
        points = (1 - t) * points[:-1] + t * points[1:]
    return points[0]


@case(BACKWARD, np.array([-1.0, 0.2, 1.1]), y3, 0.5)
def modified_lagrange(nodes, values, x):
    weights = np.array([1 / np.prod(node - np.delete(nodes, k)) for k, node in enumerate(nodes)])
    return np.prod(x - nodes) * np.sum(weights * values / (x - nodes))


@case(BACKWARD, X53[:3, :2])
def triangle_by_givens(A):
    R = A.copy()
    for j in range(R.shape[1]):
        for i in range(j + 1, len(R)):
            c, s = R[[j, i], j] / np.hypot(R[j, j], R[i, j])
            R[[j, i]] = np.array([[c, s], [-s, c]]) @ R[[j, i]]
    return np.triu(R)


@case(BACKWARD, S3, y3)
def gaussian_log_density(covariance, x):
    L = np.linalg.cholesky(covariance)
    z = solve_triangular(L, x, lower=True)
    return -(z @ z) / 2 - np.sum(np.log(np.diag(L))) - len(x) / 2 * math.log(2 * math.pi)


@case(BACKWARD, x4, np.array([0.5, 2.0, 1.5, 0.7]))
def weighted_mean(x, weights):
    return np.sum(weights * x) / np.sum(weights)


@case(FORWARD, A2, A3[1:, 1:])
def matrix_product(A, B):
    return A @ B


@case(FORWARD, x3, y3)
def project_out(x, v):
    return x - (x @ v) / (v @ v) * v
