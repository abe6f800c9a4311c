"""Linear algebra on stacks, on empty matrices and with random options, against plain NumPy and SciPy."""

import numpy as np
import pytest
import scipy
import scipy.linalg as sla
from hypothesis import given, settings
from hypothesis import strategies as st

import roundoff as ro

la = np.linalg
pytestmark = pytest.mark.filterwarnings("error::roundoff.ContextWarning", "ignore::RuntimeWarning")
S = np.array([[2.0, 1], [1, 3]])
SCIPY_STACKS = tuple(map(int, scipy.__version__.split(".")[:2])) >= (1, 17)
STRUCTURES = ["gen", "sym", "her", "pos"]
if SCIPY_STACKS:
    STRUCTURES += ["diagonal", "lower triangular", "upper triangular"]


class Draw:
    def __init__(self, seed, may_stack):
        self.rng = np.random.default_rng(seed)
        self.m, self.n = (self.pick(1, 2, 3, 4) for _ in "mn")
        self.stack = self.pick((), (), (2,), (2, 1)) if may_stack else ()

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def flag(self):
        return self.pick(True, False)

    def any(self):
        return self.rng.standard_normal((*self.stack, self.m, self.n))

    def square(self):
        """Unsymmetric, so that reading the wrong triangle shows, and each triangle is definite."""
        return self.rng.standard_normal((*self.stack, self.n, self.n)) + 4 * self.n * np.eye(self.n)

    def right(self, rows=None):
        rows = rows or self.n
        return self.rng.standard_normal(self.pick((rows,), (rows, 2), (*self.stack, rows, 3)))

    def band(self, middle):
        band = self.rng.standard_normal((*self.stack, 3, self.n + 3))
        band[..., middle, :] += 12
        return band


def signless(results):
    return [abs(part) for part in results]


def product(U, s, Vt):
    k = s.shape[-1]
    return (U[..., :k] * s[..., None, :]) @ Vt[..., :k, :], s, U.mT @ U, Vt @ Vt.mT


def _eigh(d):
    subset = d.pick(
        {}, {"subset_by_index": [0, d.n // 2]}, {} if d.stack else {"subset_by_value": [0, 4 * d.n]}
    )
    options = {"lower": d.flag(), "type": d.pick(1, 2, 3), **subset}
    return (
        lambda a, b, **options: signless(sla.eigh(a, b, **options)),
        [d.square(), d.pick(None, d.square())],
        options,
    )


def _solveh_banded(d):
    lower = d.flag()
    return sla.solveh_banded, [d.band(0 if lower else 2), d.right(d.n + 3)], {"lower": lower}


NUMPY = {
    "cholesky": lambda d: (la.cholesky, [d.square()], {"upper": d.flag()}),
    "qr": lambda d: (la.qr, [d.any(), d.pick("reduced", "complete", "r", "raw")], {}),
    "solve": lambda d: (la.solve, [d.square(), d.right()], {}),
    "inv": lambda d: (la.inv, [d.square()], {}),
    "det": lambda d: (lambda a: (la.det(a), *la.slogdet(a)), [d.square()[..., ::-1]], {}),
    "eigh": lambda d: (lambda a, half: signless(la.eigh(a, half)), [d.square(), d.pick("L", "U")], {}),
    "svd": lambda d: (lambda a, full: product(*la.svd(a, full)), [d.any(), d.flag()], {}),
    "hermitian svd": lambda d: (lambda a: product(*la.svd(a, hermitian=True)), [d.square()], {}),
    "pinv": lambda d: (la.pinv, [d.square(), d.rng.uniform(0, 1, d.stack), d.flag()], {}),
    "matrix_rank": lambda d: (
        la.matrix_rank,
        [d.any()],
        {d.pick("tol", "rtol"): d.rng.uniform(0, 1, d.stack)},
    ),
    "cond": lambda d: (la.cond, [d.square(), d.pick(None, 1, -1, 2, -2, np.inf, "fro", "nuc")], {}),
    "matrix_power": lambda d: (la.matrix_power, [d.square(), d.pick(-2, 0, 3)], {}),
}
SCIPY = {
    "solve": lambda d: (
        sla.solve,
        [d.square(), d.right(), d.flag()],
        {"assume_a": d.pick(*STRUCTURES), "transposed": d.flag()},
    ),
    "inv": lambda d: (
        sla.inv,
        [d.square()],
        {"assume_a": d.pick(*STRUCTURES[:4]), "lower": d.flag()} if SCIPY_STACKS else {},
    ),
    "solve_triangular": lambda d: (
        sla.solve_triangular,
        [d.square(), d.right(), d.pick(0, 1, 2, "N", "T", "C"), d.flag(), d.flag()],
        {},
    ),
    "cho_factor": lambda d: (sla.cho_factor, [d.square(), d.flag()], {}),
    "lu": lambda d: (sla.lu, [d.any(), d.flag()], {"p_indices": d.flag()}),
    "lu_solve": lambda d: (
        lambda a, b, trans: sla.lu_solve(sla.lu_factor(a), b, trans),
        [d.square()[..., ::-1], d.right(), d.pick(0, 1, 2)],
        {},
    ),
    "qr": lambda d: (sla.qr, [d.any()], {"mode": d.pick("full", "economic", "r"), "pivoting": d.flag()}),
    "rq": lambda d: (sla.rq, [d.any()], {"mode": d.pick("full", "economic", "r")}),
    "lstsq": lambda d: (
        sla.lstsq,
        [d.any(), d.right(d.m)],
        {"lapack_driver": d.pick(None, "gelsd", "gelss")},
    ),
    "pinv": lambda d: (sla.pinv, [d.any()], {d.pick("atol", "rtol"): 0.5, "return_rank": d.flag()}),
    "pinvh": lambda d: (sla.pinvh, [d.square()], {"lower": d.flag()}),
    "eigh": _eigh,
    "eigvalsh_tridiagonal": lambda d: (
        sla.eigvalsh_tridiagonal,
        [(band := d.band(0))[..., 0, :], band[..., 1, 1:], d.pick("a", "i"), (1, 2)],
        {},
    ),
    "eigvals_banded": lambda d: (sla.eigvals_banded, [d.band(1), d.flag()], {}),
    "solve_banded": lambda d: (
        sla.solve_banded,
        [d.pick((1, 1), (2, 0), (0, 2)), d.band(slice(3)), d.right(d.n + 3)],
        {},
    ),
    "solveh_banded": _solveh_banded,
    "solve_toeplitz": lambda d: (
        sla.solve_toeplitz,
        [d.pick(d.square()[..., 0], (d.square()[..., 0], d.square()[..., -1] / 9)), d.right()],
        {},
    ),
    "orth": lambda d: (lambda a: (Q := sla.orth(a)) @ Q.mT, [d.any()], {}),
    "null_space": lambda d: (lambda a: (Q := sla.null_space(a)) @ Q.mT, [d.any()], {}),
    "block_diag": lambda d: (sla.block_diag, [d.any(), d.square()], {}),
    "toeplitz": lambda d: (lambda c: (sla.toeplitz(c), sla.circulant(c)), [d.any()[..., 0]], {}),
}


def parts(value):
    return [p for item in value for p in parts(item)] if isinstance(value, list | tuple) else [value]


def assert_as_plain(function, arguments, options, ctx="fp64"):
    found = ro.run(function, *arguments, ctx=ctx, **options)
    for ours, theirs in zip(parts(found), parts(function(*arguments, **options)), strict=True):
        assert np.shape(ours) == np.shape(theirs)
        ours = ours.to_numpy() if isinstance(ours, ro.Array) else ours
        np.testing.assert_allclose(ours, theirs, 1e-9, 1e-11)


@pytest.mark.parametrize("name", NUMPY)
@settings(max_examples=6)
@given(seed=st.integers(0, 2**32))
def test_numpy_with_random_options(name, seed):
    assert_as_plain(*NUMPY[name](Draw(seed, may_stack=True)))


@pytest.mark.parametrize("name", SCIPY)
@settings(max_examples=8)
@given(seed=st.integers(0, 2**32))
def test_scipy_with_random_options(name, seed):
    assert_as_plain(*SCIPY[name](Draw(seed, may_stack=SCIPY_STACKS)))


@pytest.mark.parametrize("ctx", ["fp64", "mp128"])
def test_empty_matrices_and_empty_stacks(ctx):
    for function in (la.inv, la.det, la.slogdet, la.cholesky, la.qr, la.eigh, la.svd, la.pinv):
        for shape in [(0, 0), (0, 2, 2), (2, 0, 0)]:
            assert_as_plain(function, [np.zeros(shape)], {}, ctx)
    for m, n in [(0, 2), (2, 0), (0, 0)]:
        assert_as_plain(la.lstsq, [np.ones((m, n)), np.ones(m)], {}, ctx)
        assert ro.run(sla.lstsq, np.ones((m, n)), np.ones(m), ctx=ctx)[0].shape == (n,)
    assert ro.run(sla.solve_triangular, np.eye(0), np.ones((0, 2)), ctx=ctx).shape == (0, 2)


def test_a_stack_works_in_a_direct_call_with_the_bits_of_single_calls():
    stack = ro.context("fp16").array([S, S @ S])
    assert (la.inv(stack)[1] == la.inv(stack[1])).all()


@pytest.mark.skipif(not SCIPY_STACKS, reason="this SciPy's inv has no assume_a")
def test_an_assumed_structure_decides_what_is_read():
    inverse = ro.run(sla.inv, np.triu(S), assume_a="pos", ctx="mp128")
    assert np.allclose(inverse @ S, np.eye(2), 0, 1e-37)


def test_the_eigenvalues_of_an_np_matrix_are_a_plain_vector():
    def ratio(A):
        w = la.eigvalsh(np.matrix(A))
        return w[-1] / w[0]

    assert float(ro.run(ratio, S, ctx="fp64")) == pytest.approx((3 + 5**0.5) / 2)


def test_nothing_leaves_the_range_on_the_way():
    half = ro.context("fp16")
    assert la.det(half.array(np.diag([1024, 1024, 2.0**-12]))) == 256
    assert la.det(half.array(np.diag([2.0**-14, 2.0**-14, -(2.0**15)]))) == -(2.0**-13)
    assert la.det(half.array(np.diag([1024, 1024, 0]))) == 0
    assert la.lstsq(half.array(np.eye(2) * 2.0**-20), half.array([2.0**-10, 0]))[0].tolist() == [1024, 0]
    assert np.allclose(la.slogdet(half.array(np.eye(9) * 6e4))[1], 9 * np.log(6e4), 1e-2)


@pytest.mark.parametrize("p", [1, np.inf, "fro", 2, -2])
def test_the_condition_of_singular_and_undefined_matrices(p):
    assert_as_plain(la.cond, [np.zeros((2, 2)), p], {})
    assert np.isnan(ro.run(la.cond, S * [1, np.nan], p, ctx="fp16"))
    assert np.isnan(ro.run(la.det, S * [1, np.nan], ctx="fp16"))


def test_only_the_data_must_be_finite_and_only_if_asked():
    assert ro.run(sla.norm, S, np.inf, ctx="fp16") == 4
    assert ro.run(sla.norm, S * np.inf, check_finite=False, ctx="fp16") == np.inf
    with pytest.raises(ValueError, match="NaN or infinite"):
        ro.run(sla.cho_solve, (S * np.inf, True), S, ctx="fp16")


def test_a_band_is_not_filled_in():
    n = 1000
    x = ro.run(sla.solve_banded, (1, 1), np.outer([1.0, 4, 1], np.ones(n)), np.full(n, 6.0), ctx="mp128")
    assert abs(x[n // 2] - 1) < 1e-37


@pytest.mark.parametrize("function", [sla.logm, sla.ldl, sla.matrix_balance])
def test_what_needs_more_is_refused_by_name(function):
    with pytest.raises(TypeError, match=function.__name__):
        ro.run(lambda A: function(A), S + np.tri(2), ctx="fp16")
