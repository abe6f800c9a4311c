"""Unchanged textbook code gives the bits of the same code on numbers that round every operation."""

import mpmath
import numpy as np
import pytest

import roundoff as ro


def mgs(A):
    Q, R = A.copy(), np.zeros_like(A[: A.shape[1]])
    for j in range(len(R)):
        R[j, j] = np.sqrt(np.sum(Q[:, j] ** 2))
        Q[:, j] /= R[j, j]
        for k in range(j + 1, len(R)):
            R[j, k] = Q[:, j].dot(Q[:, k])
            Q[:, k] -= R[j, k] * Q[:, j]
    return Q


def cgs2(A):
    Q = A[:, :1] / np.linalg.norm(A[:, 0])
    for v in A.T[1:]:
        for _ in range(2):
            v = v - Q @ (Q.T @ v)
        Q = np.column_stack([Q, v / np.linalg.norm(v)])
    return Q


def householder(A):
    R = A.copy()
    for k in range(R.shape[1]):
        v = R[k:, k].copy()
        v[0] += np.sign(v[0]) * np.linalg.norm(v)
        v /= np.linalg.norm(v)
        R[k:, k:] -= 2 * np.outer(v, v @ R[k:, k:])
    return R


def givens(A):
    R = A.copy()
    for j in range(R.shape[1]):
        for i in range(len(R) - 1, j, -1):
            a, b = R[i - 1, j], R[i, j]
            r = np.sqrt(a * a + b * b)
            G = np.array([[a / r, b / r], [-b / r, a / r]])
            R[i - 1 : i + 1] = G @ R[i - 1 : i + 1]
    return R


def elimination(A):
    U = A.copy()
    for k in range(U.shape[1]):
        pivot = k + np.argmax(np.abs(U[k:, k]))
        U[[k, pivot]] = U[[pivot, k]]
        U[k + 1 :, k] /= U[k, k]
        U[k + 1 :, k + 1 :] -= np.outer(U[k + 1 :, k], U[k, k + 1 :])
    return U


def kahan(A):
    totals = []
    for column in A.T:
        total = lost = column[0] * 0
        for x in column:
            y = x - lost
            previous = total
            total += y
            lost = (total - previous) - y
        totals.append(total)
    return np.array(totals, like=A)


class Rounded:
    """A NumPy or mpmath scalar in an object array, where NumPy adds from left to right."""

    def __init__(self, value):
        self.value = value

    def sqrt(self):
        return Rounded(
            np.sqrt(self.value) if isinstance(self.value, np.floating) else mpmath.sqrt(self.value)
        )

    def __pow__(self, two):
        return self * self

    def __neg__(self):
        return Rounded(-self.value)

    def __abs__(self):
        return Rounded(abs(self.value))


def _forward(name, wrap):
    def method(self, other):
        if isinstance(other, np.ndarray):
            return NotImplemented
        return wrap(getattr(self.value, name)(getattr(other, "value", other)))

    setattr(Rounded, name, method)


for _name in ("add", "radd", "sub", "mul", "rmul", "truediv"):
    _forward(f"__{_name}__", Rounded)
for _name in ("lt", "gt"):
    _forward(f"__{_name}__", bool)

SCALARS = {"fp16": np.float16, "fp32:summation=sequential": np.float32, "mp200": mpmath.mpf}


@pytest.mark.parametrize("algorithm", [mgs, cgs2, householder, givens, elimination, kahan])
@pytest.mark.parametrize("name", SCALARS)
def test_textbook_code_matches_scalar_arithmetic_bit_for_bit(name, algorithm):
    rng = np.random.default_rng(0)
    X = rng.uniform(1, 2, (7, 4)) * rng.choice([-1, 1], (7, 4))
    with ro.sealed():
        ours = algorithm(ro.context(name).array(X))
    with mpmath.workprec(200):
        expected = algorithm(np.array([[Rounded(SCALARS[name](x)) for x in row] for row in X]))
    exact = mpmath.mpf if name == "mp200" else float
    with mpmath.workprec(200):
        assert [x.to_mpmath() for x in ours.ravel()] == [exact(x.value) for x in expected.flat]


@pytest.mark.parametrize("name", ["bf16", "fp32", "mp200"])
def test_cholesky_qr_by_solve_and_by_inverse_is_orthogonal_to_working_precision(name):
    ctx = ro.context(name)
    X = ctx.array(np.random.default_rng(1).standard_normal((20, 3)))
    L = np.linalg.cholesky(X.T @ X)
    for Q in (np.linalg.solve(L, X.T).T, X @ np.linalg.inv(L.T)):
        exact = ro.context("mp500").array(Q)
        loss = np.linalg.norm(np.eye(3) - exact.T @ exact, 2)
        assert ctx.unit_roundoff / 100 < loss < 20 * ctx.unit_roundoff  # κ is near 1; sums have 20 terms
