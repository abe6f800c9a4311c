"""Rare options, operands and features of Python give the library's own result, a warning or a refusal."""

import cmath
import functools
import random
import subprocess
import sys

import numba
import numpy as np
import pytest
import scipy.linalg as sla
import scipy.sparse as sp
import scipy.sparse.linalg as spla
import scipy.special

import roundoff as ro
from tests.adapter.helpers import assert_as_in_python, each_of, function_of, without_source

MASKED = np.ma.array([2.0, -1])
SCOPE = {
    "np": np,
    "sp": sp,
    "sla": sla,
    "spla": spla,
    "special": scipy.special,
    "cmath": cmath,
    "random": random,
    "rng": functools.partial(np.random.default_rng, 0),
    "M": MASKED,
}
REAL = np.array([[4.0, 1, 0], [0, 4, -1], [2, 0, 8]])
COMPLEX = REAL * np.array([1 + 1j, 1 - 2j, 1j])
X = np.array([1.0, 2, 4])
TOLERANCE = 3**3 * 2.0**-53 * 8
"""An elimination of order 3 errs by n³u times the condition number, which is below 8 here."""


@each_of("""
S.sum(axis=(1,)); S.sum(axis=-2); S.mean(axis=(-1,)); S.sum(axis=(0, 1)); S.sum(axis=2); S.sum(axis=(0, 0))
S.max(axis=(1,)); S.min(axis=(1, 0)); np.max(S); S.mean(1, dtype=complex); sp.csr_array(S, dtype=complex)
S.minimum(S.toarray() - 1); S + 0j; bool(S[:1, 2:]); bool(S); S.real.multiply(S.real.T * np.inf)
""")
def test_sparse_options(expression):
    for S in (sp.csr_array(REAL), sp.csc_matrix(COMPLEX)):
        assert_as_in_python(function_of(expression, "S", SCOPE), S, tolerance=TOLERANCE)


@each_of("""
spla.spsolve(S, b); spla.spsolve(S, sp.csc_array(np.outer(b, b)))
spla.spsolve_triangular(sp.tril(S).tocsr(), b)
spla.splu(S * 1j).solve(b, "H"); spla.splu(S * 1j).solve(b, "t"); spla.splu(S * 1j).solve(b, "X")
""")
def test_sparse_solvers_take_real_and_complex_operands(expression):
    for A, b in ((REAL, X * (1 + 2j)), (COMPLEX, X)):
        assert_as_in_python(function_of(expression, "S, b", SCOPE), sp.csc_array(A), b, tolerance=TOLERANCE)


@each_of("""
np.insert(x, 1, 1j); np.pad(x, 1, constant_values=1j); np.full_like(x, 1j); np.sum(x, initial=1j)
special.logsumexp(x * 1j); special.logsumexp(x, b=x * 1j); special.log_softmax(x * 1j)
""")
def test_complex_numbers_are_refused_where_the_result_is_real(expression):
    with pytest.raises(TypeError, match="complex"):
        ro.run(function_of(expression, "x", SCOPE), X, ctx="fp64")


@pytest.mark.parametrize(("routine", "trans"), [(sla.blas.zsyrk, 2), (sla.blas.zherk, 1)])
def test_a_transpose_that_blas_rejects_is_an_error(routine, trans):
    with pytest.raises(ValueError, match="trans must be"):
        ro.run(routine, 1.0, COMPLEX, trans=trans, ctx="fp64")


@each_of("""
z ** 1; z ** 2; z ** 3; z ** 4; z ** -1; z ** 0.5; 2 ** z; np.power(z, 2); np.reciprocal(z)
np.prod(z); np.round(z); np.sqrt(z ** 2 - 1)
""")
def test_zeros_have_the_signs_of_python_and_numpy(expression):
    function = function_of(expression, "z", SCOPE)
    for number in (complex(a, b) for a in (-0.25, 4.0) for b in (0.0, -0.0)):
        for z in (number, np.complex128(number), np.array([number])):
            ours, plain = ro.run(function, z, ctx="fp64").to_numpy(), np.asarray(function(z))
            assert (
                np.signbit([ours.real, ours.imag]).tolist() == np.signbit([plain.real, plain.imag]).tolist()
            )


def test_a_square_keeps_its_side_of_the_cut():
    def root(z):
        return cmath.sqrt(z**2 - 1)

    assert ro.run(root, -0.5 + 0j, ctx="fp64") == root(-0.5 + 0j)


def test_a_logarithm_to_the_base_zero_raises():
    assert_as_in_python(lambda z: cmath.log(2, z), 0j)


@each_of("""
sla.svdvals(A); np.linalg.eigvalsh(A); abs(np.linalg.eigvals(A * 1j)); sla.schur(A)[0].diagonal()
sla.sqrtm(A).diagonal() ** 2; abs(np.roots([1, -A[0, 0], A[0, 0] * A[1, 1]]))
""")
@pytest.mark.parametrize(("ctx", "large"), [("fp16", 2.0**14), ("fp32", 2.0**84), ("fp64", 2.0**800)])
def test_scaling_keeps_small_values(expression, ctx, large):
    values = ro.run(function_of(expression, "A", SCOPE), np.diag([large, 1 / large]), ctx=ctx)
    assert sorted(values.to_numpy()) == [1 / large, large]


def test_a_short_column_is_made_orthogonal_to_a_far_longer_one():
    large, small = 2.0**84, 2.0**-84
    values = ro.run(sla.svdvals, np.array([[large, small], [0, small]]), ctx="fp32")
    assert values.tolist() == [large, small]


class OnlySets:
    def __set__(self, instance, value):
        vars(instance)["third"] = value / 3


class GetsAndDeletes:
    def __get__(self, instance, owner):
        return 1 / 4

    def __delete__(self, instance):
        pass


class Described:
    third, quarter = OnlySets(), GetsAndDeletes()

    def __init__(self, x):
        self.third = x
        vars(self)["quarter"] = 0


def test_descriptors_take_precedence_as_in_python():
    assert_as_in_python(lambda x: (Described(x).third, Described(x).quarter), 1.0)


def test_a_function_may_be_given_other_code():
    def changing(x):
        def half(x):
            return x / 2

        first = half(x)
        half.__code__ = (lambda x: x / 4).__code__
        return first, half(x)

    assert_as_in_python(changing, 1.0)


@each_of("n * 6364136223846793005 % 7; (n << 70) >> 70; n ** -1; np.uint8(200) + np.uint8(n)")
@pytest.mark.filterwarnings("ignore:overflow encountered")
def test_integers_that_differ_under_numba_are_refused(expression):
    with pytest.raises(TypeError, match="Numba's integers in written"):
        ro.run(numba.njit(function_of(expression, "n", SCOPE)), 100, ctx="fp32")


def test_numbas_functions_run_unless_they_declare_a_short_type():
    function = function_of("x / (n * n + 2)", "x, n", SCOPE)
    assert ro.run(numba.njit(function), 1.0, 1, ctx="fp16") == np.float16(1 / 3)
    with pytest.raises(TypeError, match="to int32"):
        ro.run(numba.njit(locals={"n": numba.int32})(function), 1.0, 1, ctx="fp16")


@each_of("np.log(M); x[:2] / M; np.divide(x[:2], M); np.ma.masked_less(x, 2); np.ma.log(x); M.sum()")
def test_masked_arrays_are_refused(expression):
    with pytest.raises(TypeError, match=r"masked array|MaskedArray|np\.ma\."):
        ro.run(function_of(expression, "x", SCOPE), X, ctx="fp64")


def test_a_masked_argument_is_refused_even_with_no_gaps():
    with pytest.raises(TypeError, match="masked array"):
        ro.run(np.log, MASKED, ctx="fp64")
    assert_as_in_python(lambda x: MASKED.filled(0) / x, 3.0)


@each_of("rng().normal(x / 3, 0); rng().uniform(high=x / 3); random.Random(0).gauss(x[0] / 3, 0)")
def test_parameters_that_a_generator_cuts_to_doubles_are_named(expression):
    with pytest.warns(ro.DoubleWarning, match="computed from the data in doubles"):
        ro.run(function_of(expression, "x", SCOPE), X, ctx="mp128")


@each_of("""
rng().choice(3, p=x / x.sum()); rng().choice(x, 2, True, x / x.sum()); rng().choice(3, p=x / 5)
rng().multinomial(5, np.append(x / x.sum(), 0)); rng().choice(a=x); (rng().shuffle(x=x), x)
(rng().permuted(x, out=x) is x, x); rng().normal(x, 0)
""")
def test_generators_take_the_contexts_numbers(expression):
    for ctx in ("fp16", "fp32", "mp128"):
        assert_as_in_python(function_of(expression, "x", SCOPE), X, ctx=ctx)


@each_of("x * (2048. + 1. - 2048.); x * (1 / 3); x * np.array([1 / 3, 1.0, 2.0]); 0.7 * 0.6")
def test_constants_that_python_has_folded_are_named(expression):
    with pytest.warns(ro.ContextWarning, match="has no source"):
        ro.run(without_source(function_of(expression, "x", SCOPE)), 1.0, ctx="fp16")


def test_typed_constants_are_not_named():
    function = function_of("[x * c for c in (.5, 1j)], x * -1.0 + 1e3 * x + x * 2. + x * 0.5", "x", SCOPE)
    assert_as_in_python(without_source(function), 1.0, ctx="fp16")


@pytest.mark.slow
def test_code_on_pythons_command_line_has_its_source():
    line = "def f(x): return x * (2048. + 1. - 2048.)"
    code = f"import roundoff as ro\n{line}\nprint(ro.run(f, 1., ctx='fp16'), ro.explain(f, 1., ctx='fp16'))"
    command = [sys.executable, "-W", "error::UserWarning", "-c", code, "argument"]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert output.startswith("0 ") and line in output
