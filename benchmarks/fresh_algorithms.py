"""The algorithms of `fresh_claims.py`, in plain NumPy."""

import numpy as np


def hypot(x, y):
    return np.sqrt(x * x + y * y)


def plain_squares(x, y):
    return x * x - y * y


def factored_squares(x, y):
    return (x + y) * (x - y)


def root_gap(x):
    return 1 / (np.sqrt(x + 1) + np.sqrt(x))


def interpolated(a, b, t):
    return a + t * (b - a)


def weighted_mean(a, b, t):
    return (1 - t) * a + t * b


def plain_log1p(x):
    return np.log(1 + x)


def careful_log1p(x):
    w = 1 + x
    return x if w == 1 else x * np.log(w) / (w - 1)


def school_root(a, b, c):
    return (-b + np.sqrt(b * b - 4 * a * c)) / (2 * a)


def careful_root(a, b, c):
    return -2 * c / (b + np.sqrt(b * b - 4 * a * c))


def heron_area(sides):
    a, b, c = sides
    s = (a + b + c) / 2
    return np.sqrt(s * (s - a) * (s - b) * (s - c))


def kahan_area(sides):
    c, b, a = np.sort(sides)
    return np.sqrt((a + (b + c)) * (c - (a - b)) * (c + (a - b)) * (a + (b - c))) / 4


def complex_quotient(x):
    a, b, c, d = x
    return np.array([a * c + b * d, b * c - a * d]) / (c * c + d * d)


def rotation(x):
    return x / hypot(x[0], x[1])


def product(x):
    result = x[0]
    for factor in x[1:]:
        result = result * factor
    return result


def horner(coefficients, x):
    value = 0 * x
    for coefficient in coefficients:
        value = coefficient + x * value
    return value


def de_casteljau(b, t):
    while len(b) > 1:
        b = (1 - t) * b[:-1] + t * b[1:]
    return b[0]


def welford(x):
    mean, squares = x[0], 0 * x[0]
    for count, value in enumerate(x[1:], 2):
        step = value - mean
        mean = mean + step / count
        squares = squares + step * (value - mean)
    return squares / len(x)


def softmax(x):
    weights = np.exp(x - np.max(x))
    return weights / np.sum(weights)


def log_sum_exp(x):
    return np.max(x) + np.log(np.sum(np.exp(x - np.max(x))))


def windows(x):
    totals = np.cumsum(x)
    return totals[2:] - totals[:-2]


def cross(a, b):
    return a[[1, 2, 0]] * b[[2, 0, 1]] - a[[2, 0, 1]] * b[[1, 2, 0]]


def angle(a, b):
    return np.arccos(np.clip(a @ b / (np.linalg.norm(a) * np.linalg.norm(b)), -1, 1))


def expanded_distance(x, y):
    return x @ x - 2 * (x @ y) + y @ y


def reflected(x, sign=None):
    v = x.copy()
    v[0] += (sign or (1 if x[0] >= 0 else -1)) * np.linalg.norm(x)
    return x - 2 * (v @ x) / (v @ v) * v


def badly_reflected(x):
    return reflected(x, -1)


def cramer(A, b):
    determinant = A[0, 0] * A[1, 1] - A[0, 1] * A[1, 0]
    return np.array([b[0] * A[1, 1] - A[0, 1] * b[1], A[0, 0] * b[1] - b[0] * A[1, 0]]) / determinant


def cofactors(A):
    return A[0] @ cross(A[1], A[2])


def thomas(A, b):
    pivots, x = np.diag(A).copy(), b.copy()
    for i in range(1, len(b)):
        multiplier = A[i, i - 1] / pivots[i - 1]
        pivots[i] -= multiplier * A[i - 1, i]
        x[i] -= multiplier * x[i - 1]
    x[-1] /= pivots[-1]
    for i in reversed(range(len(b) - 1)):
        x[i] = (x[i] - A[i, i + 1] * x[i + 1]) / pivots[i]
    return x


def gauss_jordan(A, b):
    M = np.column_stack([A, b])
    for k in range(len(b)):
        pivot = k + int(np.argmax(np.abs(M[k:, k])))
        M[[k, pivot]] = M[[pivot, k]]
        row = M[k] / M[k, k]
        M -= np.outer(M[:, k], row)
        M[k] = row
    return M[:, -1]


def complete_pivoting(A, b):
    n, A = len(b), A.copy()
    rows, columns = np.arange(n), np.arange(n)
    for k in range(n - 1):
        i, j = (k + index for index in divmod(int(np.argmax(np.abs(A[k:, k:]))), n - k))
        A[[k, i]], rows[[k, i]] = A[[i, k]], rows[[i, k]]
        A[:, [k, j]], columns[[k, j]] = A[:, [j, k]], columns[[j, k]]
        A[k + 1 :, k] /= A[k, k]
        A[k + 1 :, k + 1 :] -= np.outer(A[k + 1 :, k], A[k, k + 1 :])
    return np.tril(A, -1) + np.eye(n), np.triu(A), rows, columns


def sherman_morrison(d, u, v, b):
    y, z = b / d, u / d
    return y - z * (v @ y) / (1 + v @ z)


def normal_equations(A, b):
    return np.linalg.solve(A.T @ A, A.T @ b)
