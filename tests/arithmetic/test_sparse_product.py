"""The kernels for sparse matrices give the bits of one inner product for each row."""

import numpy as np
import pytest
import scipy.sparse

import roundoff as ro
from roundoff.arithmetic.operators import given_matrix, operator_in

CONTEXTS = [
    *(
        "fp16",
        "bf16",
        "e4m3fnuz",
        "fp32:summation=sequential",
        "fp64:rounding=up",
        "mp70",
        "mp70:rounding=odd",
    ),
    *("fp16:summation=pairwise,accumulate=fp32", "bf16:summation=compensated,fused=true"),
    *("fp16:rounding=stochastic", "fp32:unit=a100"),
]
RNG = np.random.default_rng(0)
DENSE = RNG.standard_normal((30, 20)) * (RNG.random((30, 20)) < np.linspace(0, 1, 30)[:, None])


@pytest.mark.parametrize("name", CONTEXTS)
@pytest.mark.parametrize("shape", [(20,), (20, 3)])
def test_the_bits_are_those_of_a_loop(name, shape):
    ctx = ro.context(name)
    A = operator_in(ctx, given_matrix(scipy.sparse.csc_array(DENSE), "A"), "A")
    x = ctx.array(RNG.standard_normal(shape))
    first, second = ctx.restarted(1), ctx.restarted(1)
    found = A._replace(entries=ro.Array(A.entries.data, first)) @ ro.Array(x.data, first)
    entries, x = ro.Array(A.entries.data, second), ro.Array(x.data, second)
    for i, (start, stop) in enumerate(zip(A.starts, A.starts[1:], strict=False)):
        assert np.all(found[i] == (entries[start:stop] @ x[A.columns[start:stop]] if stop > start else 0))


def test_a_run_in_numpys_half_precision_and_in_doubles():
    x, half = RNG.standard_normal(20), DENSE.astype(np.float16)
    loop = np.add.accumulate(half * x.astype(np.float16), axis=1)[:, -1]
    for form in ("csr", "csc", "coo", "lil"):
        A = scipy.sparse.coo_array(DENSE).asformat(form)
        assert (ro.run(lambda A, x: A @ x, A, x, ctx="fp16").to_numpy() == loop).all()
        assert (
            ro.run(lambda A, x: A @ x, A, x, ctx="fp64").to_numpy() == np.cumsum(DENSE * x, axis=1)[:, -1]
        ).all()


def test_a_product_sees_each_change_of_the_matrix():
    def changing(A, x):
        first = A @ x
        A[0, 1] = 7
        second = A @ x
        A.data[:] *= 2
        A.indices[-1] = 0
        return np.array([first, second, A @ x])

    A, x = scipy.sparse.csc_array(np.triu(np.ones((3, 3))) - np.eye(3, k=2)), np.array([1.0, 2, 4])
    assert (ro.run(changing, A, x, ctx="fp16").to_numpy() == changing(A.copy(), x)).all()
