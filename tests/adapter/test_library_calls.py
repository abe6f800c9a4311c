"""NumPy's functions and SciPy's sparse matrices in a run: plain Python's meaning, the context's accuracy."""

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as spla

import roundoff as ro
from roundoff.arithmetic.values import leaves
from roundoff.library.sparse import Sparse
from tests.adapter.helpers import assert_same, each_of, function_of, outcome

rng = np.random.default_rng(0)
A, x = rng.uniform(1, 2, (4, 4)) + 3 * np.eye(4), rng.uniform(1, 2, 4)
w = np.array([1.1, np.nan, 0.7, 2.3])
PATTERN = np.array([[1, 0, 1, 0], [0, 1, 0, 0], [0, 1, 1, 0], [1, 0, 1, 1]])
SCOPE = {"np": np, "sp": sp, "spla": spla, "P": np.polynomial, "G": sp.csr_matrix(PATTERN / 4), "I": PATTERN}


def check(expression, names, *inputs):
    """The result must move with the inputs' 80th bit, as it cannot if a double lies on the way."""
    function = function_of(expression, names, SCOPE)
    plain = outcome(function, *inputs)
    assert not isinstance(plain, Exception), plain
    assert_same(outcome(ro.run, function, *inputs, ctx="fp64"), plain, 1e-11)
    coarse, fine = (outcome(ro.run, function, *inputs, ctx=name) for name in ("mp128", "mp256"))
    assert_same(fine, plain, 1e-11)
    for low, high in zip(leaves(coarse), leaves(fine), strict=True):
        low, high = (v.toarray() if isinstance(v, Sparse) else v for v in (low, high))
        if isinstance(high, ro.Array):
            assert np.allclose(high.ctx.array(low), high.ctx.array(high), 1e-33, 1e-33, equal_nan=True)


@each_of("""
np.searchsorted(np.sort(x), A); np.quantile(A, [0.1, 0.7], axis=1); np.percentile(x, 33, method="hazen")
np.unique(A.round(1), return_counts=True); np.interp(x, [1, 1.3, 2], A[0, :3]); np.convolve(x, A[0], "same")
np.bincount([0, 2, 2, 1], x); np.add.at(x, [0, 0, 3], A[0, :3]) or x; np.sum(A, where=A > 1.5); np.exp(x, x)
np.ndarray.conjugate(x); np.ndarray.sum(A, 0); np.matmul(A, A, order="F").flags.f_contiguous; x.sum(0, float)
np.nanmean(w); np.nansum(w); np.nanstd(w); np.nanvar(w, ddof=1); np.nanmax(w); np.nanmin(w); np.nanprod(w)
np.nanmedian(w); np.nancumsum(w); np.nanquantile(w, 0.3); np.nanmean(A * w, axis=1); np.nan_to_num(w)
np.average(A, 0, x); np.cov(A); np.corrcoef(A); np.ptp(A, 1); np.gradient(A, 0.1); np.gradient(x, x.cumsum())
np.trapezoid(A, x); np.ediff1d(x); np.histogram(A, 3); np.histogram(x, [1, 1.5, 2], weights=x); np.fix(A)
np.polyfit(x, A[0], 2); np.poly(x); np.polyder(x); np.polyint(x); np.polymul(x, x); np.polydiv(x, x[:2])
np.poly1d(x)(A); (np.poly1d(x) * np.poly1d(x) + 1).coeffs; P.Polynomial(x).deriv()(A)
P.chebyshev.chebval(A, x)
P.legendre.legfit(x, A[0], 2); P.polynomial.polyval(A, x); P.Chebyshev.fit(x, A[0], 2).coef; np.sinc(x)
np.meshgrid(x, [1, 2]); np.logspace(0, x[0], 3); np.geomspace(1, x[0], 4); np.unwrap(A * 3); np.trim_zeros(x)
np.piecewise(x, [x < 1.5], [np.exp, lambda t: t / 3]); np.extract(A > 1.5, A); np.union1d(x, A); np.angle(x)
np.setdiff1d(A, A[0]); np.intersect1d(A, A[1]); np.pad(x, 2, "mean"); np.pad(x, 1, "linear_ramp")
np.isposinf(w)
np.cross(A[:3], A[1:], axisa=0, axisb=0); np.median(A, 0, overwrite_input=True); np.linspace(x, 3, 4, axis=1)
np.einsum("ij,jk,k", A, A, x, optimize=True); np.einsum(A, [0, 1], x, [1], [0]); np.real_if_close(x)
np.hamming(5)
np.linalg.multi_dot([A, A, x]); np.linalg.matrix_power(A, -2); np.apply_over_axes(np.sum, A, [0])
np.unstack(A)
np.vectorize(lambda s, t: (s / t, s > t))(A, x); np.frompyfunc(lambda t: t / 3, 1, 1)(x).astype(float)
np.vectorize(np.dot, signature="(m,n),(n)->(m)")(A, A); np.vectorize(otypes="d")(lambda t: t / 3)(x)
np.r_[0:1:4j, x, 0:0.5:0.2]; np.c_[x, x]; np.mgrid[0:1:3j, 0:2]; np.ogrid[0:1:0.3]; np.broadcast(A, x).shape
[v for _, v in np.ndenumerate(A)]; list(A.flat); np.array_equiv(A, x); np.common_type(A) is np.float64
np.asarray_chkfinite(x); np.require(A, float, "F"); np.cumulative_sum(x, include_initial=True)
np.ix_([0], [1])
np.lib.stride_tricks.as_strided(x[1:], (2, 2), (-x.strides[0], x.strides[0])); np.emath.sqrt(x)
np.bmat([[A, A]])
np.full(2, x[0]); np.where(x[0] > 1, x[1], 0); np.arange(x[0], 4, 0.7); np.zeros_like(I, float) + x; I.dot(x)
I.mean(0) * x; I / 3; np.sqrt(I); I.astype(float) / 7; np.float64(2) / 3; np.divide(1, 3); np.power(x, I)
np.max(np.matrix(A), 1); np.matrix(A).cumsum(); np.matrix(A).argmax(0); np.diag(np.matrix(A))
np.matrix(A) > 2
np.linalg.eigvalsh(np.matrix(A)); np.linalg.norm(np.matrix(A), axis=0); np.multiply(np.matrix(A), A)
np.matrix(A)[1, [0, 2]]; np.matrix(A)[[0, 2], 1]; np.matrix(A).squeeze(); np.ravel(np.matrix(A))
np.matrix(I).I
np.array(np.matrix(A)); np.asanyarray(np.matrix(A)); np.outer(np.matrix(x), x); np.matrix(A) ** 2 * x[:, None]
""")
def test_numpy(expression):
    if any(name in expression and not hasattr(np, name) for name in ("unstack", "cumulative_sum")):
        pytest.skip("this NumPy is older than that function")
    check(expression, "A, x, w", A, x, w)


@each_of("""
np.sum((sp.eye(4) * 2 @ A) ** 2); S * 2 / 3; -S; abs(S); S + S.T; S - G; G * x[0]; G + S; S + A; A - S; S @ x
x @ S; S @ A; A @ S; S * S; S * A; A * S; S @ S.T; (S.T @ S).toarray(); S ** 2; S.power(3); S.multiply(x)
S.multiply(G); S.dot(x); S.sum(); S.sum(0); S.sum(axis=1); S.mean(1); S.tocsr().max(); S.tocsr().min(0)
S.diagonal(1); S.trace(); S.todense(); S.tocsc(); S.tocoo().data; S.tolil(); S.todia(); S.todok(); S.tobsr()
S.tocsr()[1:3]; S.tocsr()[2, 1]; S.tocsr()[:, [0, 2]]; S.reshape(2, 8); S.nonzero(); S.count_nonzero(); S.nnz
S.tocsr() > 1.5; (S != S.T).nnz; S.tocsr().maximum(G); S.tocsr().sqrt(); S.astype(int); S.conj(); S.copy()
np.sum(S); np.abs(S); np.transpose(S); np.shape(S); sp.issparse(S); sp.isspmatrix(S); type(S).__name__
sp.diags(x); sp.diags([x[1:], x, -1], [-1, 0, 1], (4, 4), "csr"); sp.diags([0.1, 2], [0, 1], (3, 3)) / 3
sp.spdiags(A[:2], [0, 1], 4, 4); sp.csr_matrix(A * I); sp.csc_array(S); sp.csr_array(I) / 3
sp.csr_array(I) @ x
sp.coo_array((x, ([0, 1, 1, 0], [1, 1, 1, 1]))); sp.csr_matrix((x, ([0, 1, 1, 0], [1, 1, 1, 0])), (3, 3))
sp.csr_array((x, [0, 1, 1, 0], [0, 3, 4])); sp.dia_array((A[:1], [1]), (4, 4)); sp.csr_array((2, 2))
sp.csr_array(I, dtype=float) * x[0]; sp.hstack([S, G]); sp.vstack([S, S], "csc"); sp.bmat([[S, None], [G, S]])
sp.block_diag([S, A]); sp.triu(S, 1); sp.tril(A); sp.kron(S, G); sp.kron(sp.identity(2), A); sp.find(S)
sp.kronsum(S, G); G.toarray() / 3; G.sum(1) / 3; G @ G / 3; spla.norm(S); spla.norm(S, 1); spla.inv(S.tocsc())
spla.spsolve(S.tocsr(), x); spla.spsolve(S.tocsc(), A); spla.splu(S.tocsc()).solve(x, "T")
spla.factorized(G.tocsc())(x)
spla.spsolve_triangular(sp.tril(S, format="csr"), x); spla.aslinearoperator(S).T @ x
spla.aslinearoperator(A).rmatvec(x)
(2 * spla.aslinearoperator(S) + spla.LinearOperator((4, 4), lambda v: v / 3)) @ A; spla.matrix_power(S, 3)
""")
@pytest.mark.parametrize("form", [sp.csr_matrix, sp.coo_array])
def test_sparse(expression, form):
    check(expression, "S, A, x", form(A * PATTERN), A, x)


@pytest.mark.parametrize("form", ["lil_matrix", "dok_array", "csr_array"])
def test_a_sparse_matrix_is_built_by_stores(form):
    block = f"""S = sp.{form}((4, 4))
for i in range(3):
    S[i, i + 1] = x[i] / 3
    S[i, i] += 0.1
S[3, 1:3] = x[:2]
S.setdiag(x, -1)
S[0, 1] = 0
S *= 2
T = S.tocsr()
T.eliminate_zeros()
T.data[:] = np.exp(T.data)
return S, T, T.nnz, [row.sum() for row in T]"""
    check(block, "x", x)


def test_a_large_sparse_matrix_stays_sparse():
    def scaled(S, v):
        return (2 * S - sp.eye(len(v)) / 4).T @ v

    n = 20_000
    S = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (n, n), "csr")
    assert np.array_equal(ro.run(scaled, S, np.ones(n), ctx="fp16").to_numpy(), scaled(S, np.ones(n)))
    with pytest.raises(ValueError, match="past the limit"):
        ro.run(lambda S: S.toarray(), S, ctx="fp16")
