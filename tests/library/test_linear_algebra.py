"""NumPy's and SciPy's linear algebra in a context, against LAPACK on the same call."""

import ml_dtypes
import mpmath
import numpy as np
import pytest
import scipy.linalg as sla
import scipy.sparse.linalg
import scipy.special
from hypothesis import given
from hypothesis import strategies as st

import roundoff as ro

pytestmark = pytest.mark.filterwarnings("error::roundoff.DoubleWarning")

rng = np.random.default_rng(0)
TALL, SQUARE, B = (rng.standard_normal(shape) for shape in [(6, 4), (4, 4), (4, 2)])
SPD, DEFICIENT = TALL.T @ TALL, np.outer([1.0, 2, 3, 4], [1, 0.5, 2])
la = np.linalg


def rebuilt(U, s, Vt):
    return (U[:, : len(s)] * s) @ Vt[: len(s)], s, U.T @ U, Vt @ Vt.T


CALLS = {
    "triangular": (
        lambda A, b: [
            sla.solve_triangular(A, b, t, lower, unit)
            for t in (0, "T")
            for lower in (True, False)
            for unit in (True, False)
        ],
        SQUARE,
        B,
    ),
    "triangular vector": (lambda A, b: sla.solve_triangular(A, b, check_finite=False), SQUARE, B[:, 0]),
    "cholesky": (lambda A: (sla.cholesky(A), sla.cholesky(A, lower=True), la.cholesky(A)), SPD),
    "cho_solve": (lambda A, b: [sla.cho_solve(sla.cho_factor(A, lower=x), b) for x in (True, False)], SPD, B),
    "lu": (lambda A: (*sla.lu(A), *sla.lu(A.T, permute_l=True), *sla.lu(A, p_indices=True)), TALL),
    "lu_solve": (
        lambda A, b: (*(f := sla.lu_factor(A)), sla.lu_solve(f, b), sla.lu_solve(f, b, 1)),
        SQUARE,
        B,
    ),
    "solve": (
        lambda A, b: [sla.solve(A, b, assume_a=kind) for kind in ("gen", "sym", "pos")],
        SPD + np.tril(SQUARE, -1),
        B,
    ),
    "qr": (lambda A: (*sla.qr(A), *sla.qr(A, mode="economic", pivoting=True), *sla.qr(A.T, mode="r")), TALL),
    "lstsq": (
        lambda A: (*la.lstsq(A[:, 1:], A[:, 0]), *sla.lstsq(A[:, 1:], A[:, 0]), *la.lstsq(A.T, A[0])),
        TALL,
    ),
    "lstsq deficient": (lambda A, b: la.lstsq(A, b, rcond=None)[:3], DEFICIENT, B),
    "eigh": (
        lambda A: [(w, abs(V)) for w, V in (la.eigh(A), la.eigh(A, "U"), sla.eigh(A, SPD.round()))],
        SQUARE,
    ),
    "svd": (lambda A: [rebuilt(*f) for f in (la.svd(A), la.svd(A.T), sla.svd(A, full_matrices=False))], TALL),
    "svd deficient": (lambda A: (rebuilt(*la.svd(A)), la.matrix_rank(A), rebuilt(*la.svd(0 * A))), DEFICIENT),
    "pinv": (lambda A, D: (la.pinv(A), la.pinv(A.T), sla.pinv(D), la.pinv(D)), TALL, DEFICIENT),
    "cond": (lambda A: [la.cond(A, p) for p in (None, -2, 1, np.inf, "fro")], SQUARE),
    "norms": (
        lambda A: (la.norm(A, "nuc"), la.norm(A, -2), sla.norm(A), sla.det(A), *la.slogdet(A), sla.inv(A)),
        SQUARE,
    ),
    "logsumexp": (
        lambda A: (scipy.special.logsumexp(A * 300), scipy.special.logsumexp(A, 1, b=abs(A))),
        TALL,
    ),
    "cg": (lambda A, b: scipy.sparse.linalg.cg(A, b, rtol=1e-6), SPD, B[:, 0]),
    "gmres": (lambda A, b: scipy.sparse.linalg.gmres(A, b, rtol=1e-5), SQUARE, B[:, 0]),
}


def parts(value):
    return [p for item in value for p in parts(item)] if isinstance(value, list | tuple) else [value]


@pytest.mark.parametrize("name", CALLS)
def test_it_has_the_librarys_conventions_and_the_contexts_precision(name):
    function, *inputs = CALLS[name]
    fine = ro.context("mp300")
    runs = [parts(ro.run(function, *inputs, ctx=ctx)) for ctx in ("fp32:summation=sequential", "mp128", fine)]
    for expected, single, quadruple, best in zip(parts(function(*inputs)), *runs, strict=True):
        assert np.shape(best) == np.shape(expected)
        assert isinstance(best, ro.Array) == (np.asarray(expected).dtype.kind == "f")
        assert np.allclose(best, expected, 1e-10, 1e-10) and np.allclose(single, expected, 1e-3, 1e-3)
        assert np.allclose(fine.array(quadruple), best, 1e-33, 1e-33)


def test_substitution_does_not_pivot():
    L, b = np.array([[1.0, 0], [7, 1]]), np.array([1.0, 1000])
    assert ro.run(sla.solve_triangular, L, b, ctx="fp16", lower=True).tolist() == [1, 993]


@pytest.mark.parametrize("solver", [scipy.sparse.linalg.cg, scipy.sparse.linalg.gmres])
@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array])
def test_scipys_solvers_reach_a_residual_far_below_doubles(solver, form):
    x, info = ro.run(solver, form(SPD), B[:, 0], ctx="mp128", rtol=1e-30)
    assert info == 0 and np.linalg.norm(SPD @ x - B[:, 0]) < 1e-29


def test_singular_values_agree_with_mpmath_and_survive_a_narrow_range():
    with mpmath.workprec(200):
        expected = list(mpmath.svd_r(mpmath.matrix(TALL.tolist()), compute_uv=False))
    assert np.allclose(la.svdvals(ro.context("mp128").array(TALL)), expected, 1e-36, 0)
    for scale in (1e4, 1e-3):
        assert np.allclose(
            la.svdvals(ro.context("fp16").array(TALL * scale)), la.svdvals(TALL * scale), 0.02, 0
        )


@given(st.floats(width=16, allow_nan=False), st.floats(width=16, allow_nan=False))
def test_neighbours_are_numpys_in_half_precision(x, y):
    with np.errstate(all="ignore"):
        assert np.nextafter(ro.context("fp16").array(x), y) == float(
            np.nextafter(np.float16(x), np.float16(y))
        )


def test_gaps_and_limits_in_any_format():
    for name, dtype in (("fp32", np.float32), ("fp64", np.float64)):
        x = np.array([0, 1, -1, 3e-40, 1000.5], dtype)
        assert np.spacing(ro.context(name).array(x)).tolist() == np.spacing(x).tolist()
    for name, dtype in (
        ("fp16", np.float16),
        ("bf16", ml_dtypes.bfloat16),
        ("e4m3", ml_dtypes.float8_e4m3fn),
    ):
        ours, theirs = ro.run(np.finfo, float, ctx=name), ml_dtypes.finfo(dtype)
        for attribute in ("eps", "epsneg", "max", "tiny", "smallest_subnormal", "nmant", "maxexp", "bits"):
            assert float(getattr(ours, attribute)) == float(getattr(theirs, attribute)), (name, attribute)
    one = ro.context("mp200").array(1)
    assert np.spacing(one) == ro.run(lambda x: np.finfo(x.dtype).eps, one) == 2.0**-199
    assert 1 - np.nextafter(one, 0) == 2.0**-200
    assert np.nextafter(ro.context("fp16", subnormals=False).array(0), 1) == 2.0**-14


def test_a_mean_too_long_to_count_in_the_format():
    x = np.random.default_rng(0).uniform(1, 2, 70_000)
    assert float(np.mean(ro.context("fp16").array(x))) == pytest.approx(x.mean(), rel=18 * 2**-11)
