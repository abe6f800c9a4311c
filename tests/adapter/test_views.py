"""A result shares its entries with an operand just where it does in NumPy and SciPy."""

import copy

import numpy as np
import pytest
import scipy.sparse as sp

import roundoff as ro
from tests.adapter.helpers import assert_as_in_python, each_of, function_of

SCOPE = {"np": np, "sp": sp, "copy": copy}
REAL = np.array([[1.0, 2, 0], [0, 4, -3], [5, 0, 6]])
COMPLEX = REAL * np.array([1 + 1j, 1 - 2j, 1j])


def scaling_each(expression):
    """The two factors show which of the two stores has reached an entry."""
    return function_of(f"v = {expression}\nv *= 2\nA *= 3\nreturn A, v", "A", SCOPE)


@each_of("""
A[0, 1, ...]; A[0][..., 1]; A[0, 1]; A[0, 1, ...][None]; A[0, 1, ...].T; A[0, 1, ...].real
np.real(A[0, 1, ...])
A[0, 1, ...].ravel(); A[0, 1, ...].view(); np.array(A[0, 1, ...]); np.array(A[0, 1, ...], copy=False)
A[0, 1, ...].astype(A.dtype, copy=False); A[:1, :1].squeeze(); A[:1, :1].reshape(()); np.reshape(A[0, :1], ())
np.einsum("ii->i", A); np.einsum("ij->ji", A); np.einsum("ij->i", A[:, :1]); A.conj(); A.conj().T; np.conj(A)
np.asmatrix(A).conj(); np.asmatrix(A) ** 1; np.vecdot(A[0], A[1]); np.negative(A[0, 1], out=A[0, 0, ...])
""")
def test_dense_views(expression):
    for A in (REAL, COMPLEX):
        for ctx in ("fp64", "mp80"):
            assert_as_in_python(scaling_each(expression), A, ctx=ctx)


def test_outside_a_run_an_array_with_no_axes_never_changes():
    x = ro.context("fp16").array([1, 2])
    first = x[0, ...]
    first *= 2
    assert x.tolist() == [1, 2]


@each_of("""
A.T; A.transpose(copy=True); A.tocoo(); A.tocoo(copy=False); A.tocsc(); A.asformat("coo")
A.reshape(1, 9); A.real; type(A)(A); type(A)(A, copy=True); sp.csr_matrix(A); sp.csr_array(A, dtype=complex)
copy.copy(A); copy.deepcopy(A)
""")
def test_sparse_views(expression):
    for A in (sp.csr_array(REAL), sp.csc_matrix(COMPLEX), sp.coo_array(REAL), sp.lil_array(REAL)):
        assert_as_in_python(scaling_each(expression), A)


@each_of("""
sp.csr_array((A, [0, 1, 0], [0, 2, 3])); sp.csr_array((A, [0, 1, 0], [0, 2, 3]), copy=True); sp.diags_array(A)
sp.coo_array((A, ([0, 1, 1], [0, 0, 1]))); sp.csr_array((A, ([0, 1, 1], [0, 0, 1]))); sp.spdiags(A, 0, 3, 3)
""")
def test_a_sparse_matrix_shares_the_array_that_it_is_built_on(expression):
    assert_as_in_python(scaling_each(expression), np.array([1.0, 2, 3]))


@each_of("""
T = S.T | S[0, 1] = 9; T = S.T | S.data[0] = 9; T = S.T | S.data = S.data * 2; T = S.data | S[0, 1] = 0
T = S.T | T @ x | S.sort_indices() | T = T @ x; T = S.tolil() | x = S @ x
T = S.data | S.sum_duplicates() | S *= 2
S = S.tolil() | T = sp.lil_array(S) | T[1, 1] = 9; S = S.todok() | T = sp.dok_array(S) | S[1, 1] = 9
S = sp.diags_array(x) | T = S.diagonal() | T *= 2; T = S.tocoo() | T[1] = 0
T = S.data | S[0, 0] = 0 | S.eliminate_zeros()
""")
def test_stores_and_sorting_reach_all_that_share_the_entries(expression):
    unsorted = sp.csr_array(([1.0, 2, 3], [1, 0, 0], [0, 2, 3]), shape=(2, 2))
    steps = expression.replace(" | ", "\n")
    function = function_of(f"{steps}\nreturn S, T, x", "S, x", SCOPE)
    assert_as_in_python(function, unsorted, np.array([1.0, 10]))


@each_of("S.indices = S.indices[::-1]; S.shape = (1, 9); S.data = S.data[1:]")
def test_another_pattern_is_refused(expression):
    with pytest.raises(TypeError, match="cannot be given new"):
        ro.run(function_of(f"{expression}\nreturn S", "S", SCOPE), sp.csr_matrix(REAL), ctx="fp64")
