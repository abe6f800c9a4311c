"""BLAS and LAPACK with random options against the real ones, and the solvers that use them."""

import copy

import numpy as np
import pytest
import scipy.linalg as sla
import scipy.sparse.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import blas, lapack

import roundoff as ro


class Draw:
    """Arguments of order n, in Fortran's layout, and options of which each is given half of the time."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.m, self.n = sorted(self.rng.integers(2, 6, 2).tolist(), reverse=True)

    def __call__(self, *shape):
        return np.array(self.rng.standard_normal(shape), order="F")[()]

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def square(self):
        return np.asfortranarray(self(self.n, self.n) + 3 * self.n * np.eye(self.n))

    def long(self):
        return self(2 * self.m + 1)

    def options(self, names):
        def value(name):
            if name.startswith("inc"):
                return self.pick(1, 2, -1, -2)
            return float(self.pick(0, 1, -2.5)) if name in ("a", "beta") else self.pick(0, 1)

        return {name: value(name) for name in names.split() if self.pick(True, False)}


def _band(d):
    band = d(3, d.n + 2) / 4
    lower = d.pick(0, 1)
    band[0 if lower else -1] += 3
    return band, lower


def _ormqr(d):
    side, (packed, tau, *_) = d.pick("L", "R"), lapack.dgeqrf(d(d.m, d.n))
    return side, d.pick("N", "T"), packed, tau, d(d.m, 2) if side == "L" else d(2, d.m), 64


XY, TRIANGLE = "offx incx offy incy", "lower diag"
ROUTINES = {
    "nrm2": (lambda d: [d.long()], "offx"),
    "asum": (lambda d: [d.long()], "offx"),
    "scal": (lambda d: [d(), d.long()], "offx incx"),
    "dot": (lambda d: [d.long(), d.long(), d.n], XY),
    "axpy": (lambda d: [d.long(), d.long(), d.n], f"a {XY}"),
    "copy": (lambda d: [d.long(), d.long(), d.n], XY),
    "swap": (lambda d: [d.long(), d.long(), d.n], XY),
    "rot": (lambda d: [d.long(), d.long(), d(), d(), d.n], f"{XY} overwrite_x overwrite_y"),
    "rotg": (lambda d: [d() * d.pick(0, 1, 1), d() * d.pick(0, 1, 1)], ""),
    "gemv": (lambda d: [d(), d(d.m, d.n), d.long(), d(), d.long()], f"{XY} trans overwrite_y"),
    "symv": (lambda d: [d(), d.square(), d.long()], f"{XY} beta lower"),
    "ger": (lambda d: [d(), d(d.m), d(d.n), d.pick(1, -1), d.pick(1, -1), d(d.m, d.n)], "overwrite_a"),
    "syr": (lambda d: [d(), d.long()], "lower incx offx"),
    "syr2": (lambda d: [d(), d(d.n), d(d.n), d.pick(0, 1), 1, 0, -1, 0, d.n, d.square()], "overwrite_a"),
    "trmv": (lambda d: [d.square(), d.long()], f"offx incx trans {TRIANGLE} overwrite_x"),
    "trsv": (lambda d: [d.square(), d.long()], f"offx incx trans {TRIANGLE} overwrite_x"),
    "gemm": (lambda d: [d(), d.square(), d.square(), d(), d.square()], "trans_a trans_b overwrite_c"),
    "symm": (lambda d: [d(), d.square(), d.square()], "beta side lower"),
    "syrk": (lambda d: [d(), d.square(), d(), d.square()], "trans lower overwrite_c"),
    "syr2k": (lambda d: [d(), d(d.m, d.n), d(d.m, d.n)], "beta trans lower"),
    "trmm": (lambda d: [d(), d.square(), d.square()], f"side trans_a {TRIANGLE} overwrite_b"),
    "trsm": (lambda d: [d(), d.square(), d.square()], f"side trans_a {TRIANGLE} overwrite_b"),
    "lamch": (lambda d: [d.pick(*"EPSUOBNRMLep")], ""),
    "lange": (lambda d: [d.pick(*"M1OIFEf"), d(d.m, d.n)], ""),
    "lartg": (lambda d: [d() * d.pick(0, 1, 1e308 / 4), d() * d.pick(0, 1, 1e-320)], ""),
    "larfg": (lambda d: [d.n + 1, d(), d(d.n)], "overwrite_x"),
    "larf": (lambda d: [d(d.n), d(), d.square(), d(d.n), d.pick("L", "R")], "overwrite_c"),
    "geqrf": (lambda d: [d.pick(d(d.m, d.n), d(d.n, d.m))], "overwrite_a"),
    "geqp3": (lambda d: [d(d.m, d.n)], "overwrite_a"),
    "orgqr": (lambda d: lapack.dgeqrf(d(d.m, d.n))[:2], "overwrite_a"),
    "ormqr": (_ormqr, "overwrite_c"),
    "trtrs": (lambda d: [d.square() * d.pick(0, 1, 1), d(d.n)], "lower trans unitdiag overwrite_b"),
    "trtri": (lambda d: [d.square()], "lower unitdiag overwrite_c"),
    "potrf": (lambda d: [d.square()], "lower clean overwrite_a"),
    "potrs": (lambda d: [d.square(), d(d.n, 2)], "lower overwrite_b"),
    "posv": (lambda d: [d.square(), d(d.n, 2)], "lower overwrite_a overwrite_b"),
    "potri": (lambda d: [d.square()], "lower overwrite_c"),
    "getrf": (lambda d: [d.pick(d(d.m, d.n), d(d.n, d.m), np.ones((3, 3), order="F"))], "overwrite_a"),
    "getrs": (lambda d: [*sla.lu_factor(d.square()[::-1]), d(d.n)], "trans overwrite_b"),
    "gesv": (lambda d: [d.square()[::-1].copy("F"), d(d.n, 2)], "overwrite_a overwrite_b"),
    "getri": (lambda d: sla.lu_factor(d.square()[::-1]), "overwrite_lu"),
    "gtsv": (lambda d: [d(d.n - 1), d(d.n), d(d.n - 1), d(d.n)], "overwrite_d overwrite_b"),
    "gbsv": (lambda d: [2, 1, d(6, d.n + 3) * [[0], [0], [1], [1], [1], [1]], d(d.n + 3)], "overwrite_b"),
    "gbtrf": (lambda d: [d(6, d.n + 3) * [[0], [0], [1], [1], [1], [1]], 2, 1], ""),
    "pttrs": (lambda d: [*lapack.dpttrf(d(d.n) + 9, d(d.n - 1))[:2], d(d.n, 2)], "overwrite_b"),
    "gerqf": (lambda d: [d.pick(d(d.m, d.n), d(d.n, d.m))], "overwrite_a"),
    "orgrq": (lambda d: lapack.dgerqf(d(d.n, d.m))[:2], "overwrite_a"),
    "ptsv": (lambda d: [d(d.n) + 9, d(d.n - 1), d(d.n, 2)], "overwrite_d overwrite_b"),
    "pbtrf": (_band, "overwrite_ab"),
    "pbtrs": (lambda d: [(band := _band(d))[0], d(d.n + 2), band[1]], "overwrite_b"),
    "pbsv": (lambda d: [(band := _band(d))[0], d(d.n + 2), band[1]], "overwrite_b"),
}


def results_and_arguments(routine, arguments, options):
    results = routine(*arguments, **options)
    results = list(results) if isinstance(results, tuple) else [results]
    if "work" in routine.__doc__.partition("=")[0]:
        results[-2] = results[-2][0]  # the rest of a workspace is scrap
    return results + (arguments[:3] if routine is lapack.dlarf else arguments)


@pytest.mark.parametrize("name", ROUTINES)
@settings(max_examples=6)
@given(seed=st.integers(0, 2**32))
def test_results_and_overwritten_arguments_are_the_real_routines(name, seed):
    draw, (make, names) = Draw(seed), ROUTINES[name]
    routine = getattr(blas, f"d{name}", None) or getattr(lapack, f"d{name}")
    arguments, options = list(make(draw)), draw.options(names)
    ours = ro.run(results_and_arguments, routine, copy.deepcopy(arguments), options=options, ctx="fp64")
    for found, expected in zip(ours, results_and_arguments(routine, arguments, options), strict=True):
        if isinstance(expected, str):
            continue
        found = found.to_numpy() if isinstance(found, ro.Array) else found
        assert np.shape(found) == np.shape(expected)
        assert np.allclose(found, expected, 1e-9, 1e-12 if np.ndim(expected) else 1e-320)


def test_a_fetched_routine_computes_in_the_context_and_in_place():
    def accumulate(x, y):
        axpy, nrm2 = sla.get_blas_funcs(["axpy", "nrm2"], (x, y), ilp64="preferred")
        axpy(x, y)
        return y, nrm2(x * 300), axpy.typecode, blas.idamax(-x)

    y, length, letter, place = ro.run(accumulate, np.array([3.0, 4]), np.array([4096.0, 1]), ctx="fp16")
    assert (y.tolist(), float(length), letter, place) == ([4100, 5], 1500, "d", 1)


def test_the_single_routines_mean_float32_and_the_double_ones_the_context():
    x = np.array([1, 2.0**-30])
    with pytest.warns(ro.ContextWarning, match="float32"):
        single = ro.run(lambda x: blas.sasum(x), x, ctx="mp128")
    assert single == 1
    assert ro.run(lambda x: blas.dasum(x**3), x, ctx="mp128") - 1 == 2.0**-90


def test_a_store_into_a_plain_array_is_refused():
    with pytest.raises(TypeError, match="plain NumPy array"):
        ro.run(blas.daxpy, np.ones(2), y=np.ones(2), ctx="fp16")


@pytest.mark.parametrize("larfg", [lapack.dlarfg, lapack.zlarfg], ids=["real", "complex"])
def test_larfg_takes_a_positive_step_and_refuses_a_negative_one(larfg):
    x = np.array([1.0, 2, 3])
    for found, expected in zip(ro.run(larfg, 3, 1.5, x, 2, ctx="fp64"), larfg(3, 1.5, x, 2), strict=True):
        assert np.allclose(found.to_numpy(), expected, 1e-15, 0)
    with pytest.raises(TypeError, match="negative incx"):
        ro.run(larfg, 3, 1.5, x, -2, ctx="fp64")


def test_failures_are_reported_in_info():
    A = np.array([[4.0, 2, 0], [2, 1, 0], [0, 0, 1]])
    for routine, arguments in [(lapack.dpotrf, [A]), (lapack.dgesv, [A, A[0]]), (lapack.dposv, [A, A[0]])]:
        assert ro.run(routine, *arguments, ctx="fp16")[-1] == routine(*arguments)[-1] == 2


def test_the_real_routine_checks_the_arguments():
    with pytest.raises(Exception, match="failed for 1st keyword n"):
        ro.run(blas.ddot, np.ones(2), np.ones(2), 3, ctx="fp16")


@pytest.mark.filterwarnings("error:.*hands objects")
@pytest.mark.parametrize("name", ["lsqr", "lsmr", "lgmres", "gcrotmk", "minres", "bicgstab", "tfqmr", "qmr"])
def test_scipys_solvers_reach_a_residual_far_below_doubles(name):
    draw = Draw(1)
    A, b = draw(5, 5), draw(5)
    A = A @ A.T + np.eye(5)
    options = {
        "lsqr": {"atol": 1e-33, "btol": 1e-33, "iter_lim": 30},
        "lsmr": {"atol": 1e-33, "btol": 1e-33, "maxiter": 30},
    }.get(name, {"rtol": 1e-31})
    x = ro.run(getattr(scipy.sparse.linalg, name), A, b, ctx="mp128", **options)[0]
    assert np.linalg.norm(A @ x - b) < 1e-30


@pytest.mark.filterwarnings("ignore::roundoff.DoubleWarning")  # SciPy keeps the eps of a double in a global
def test_bdf_is_accurate_to_the_context():
    def decay(y):
        return solve_ivp(lambda t, y: -50 * y * y, (0, 0.01), y, "BDF", jac=lambda t, y: np.diag(-100 * y)).y

    start, fine = np.array([1.0, 2]), ro.context("mp200")
    coarse, best = (ro.run(decay, start, ctx=ctx) for ctx in ("mp128", fine))
    assert np.allclose(best, decay(start), 1e-9, 0) and np.allclose(fine.array(coarse), best, 1e-30, 0)
