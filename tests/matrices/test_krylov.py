import tracemalloc

import numpy as np
import pytest
import scipy.sparse

import roundoff as ro

U = 2.0**-53


def arnoldi(A, v, n):
    Q = [v / np.linalg.norm(v)]
    while len(Q) < n:
        w = A @ Q[-1]
        for q in Q * 2:
            w = w - (q @ w) * q
        Q.append(w / np.linalg.norm(w))
    return np.array(Q).T


@pytest.mark.parametrize("polynomial", ["monomial", "newton"])
@pytest.mark.parametrize("s", [1, 2, 5])
def test_orthogonalizing_the_basis_gives_the_arnoldi_vectors(polynomial, s):
    rng = np.random.default_rng(0)
    A, v = rng.standard_normal((40, 40)), rng.standard_normal(40)
    X = ro.krylov_basis(A, 3, s, polynomial=polynomial, start=v)
    Q, R = np.linalg.qr(X)
    # Q is as sensitive as κ(X) to rounding errors of a few u in each of the 40 rows.
    assert np.abs(Q * np.sign(np.diag(R)) - arnoldi(A, v, 3 * s)).max() < 40 * U * np.linalg.cond(X)
    assert np.abs(np.linalg.norm(X, axis=0) - 1).max() < 4 * U


def test_each_block_starts_from_the_last_orthonormal_vector():
    A, v = np.diag(np.arange(1.0, 21)), np.ones(20)
    X, q = ro.krylov_basis(A, 2, 3, start=v), arnoldi(A, v, 3)[:, -1]
    expected = np.array([v, A @ v, A @ A @ v, A @ q, A @ A @ q, A @ A @ A @ q]).T
    assert np.abs(X - expected / np.linalg.norm(expected, axis=0)).max() < 20 * U * np.linalg.cond(X[:, :3])


def test_newton_shifts_at_a_complex_pair_of_eigenvalues_remove_it():
    # In 5 dimensions, 5 Ritz values are the eigenvalues, and the pair 3 ± 4i is the largest.
    A = scipy.sparse.block_diag([np.array([[3.0, -4], [4, 3]]), np.diag([1.0, 2, -1])])
    X = ro.krylov_basis(A, 1, 5, polynomial="newton")
    assert np.abs(X[:2, 1]).max() > 0.1
    assert np.abs(X[:2, 2]).max() < 1000 * U  # the Ritz values carry errors of some tens of u


def test_the_newton_basis_is_far_better_conditioned():
    A = scipy.sparse.diags_array(np.linspace(0.1, 10, 200))
    monomial, newton = (
        np.linalg.cond(ro.krylov_basis(A, 2, 12, polynomial=p)) for p in ("monomial", "newton")
    )
    assert newton < np.sqrt(monomial)


def test_the_basis_follows_the_seed_and_not_the_scale_of_the_matrix():
    A = scipy.sparse.csr_array(np.random.default_rng(0).standard_normal((12, 12)))
    before = A.data.copy()
    assert (ro.krylov_basis(A, 2) == ro.krylov_basis(A.toarray() * 2.0**1020, 2)).all()
    assert (ro.krylov_basis(A, 2) != ro.krylov_basis(A, 2, seed=1)).all()
    assert (A.data == before).all()


def test_a_large_sparse_matrix_is_never_made_dense():
    m = 50_000
    A = scipy.sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(m, m))
    tracemalloc.start()
    X = ro.krylov_basis(A, 3, 4)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert X.shape == (m, 12)
    assert peak < 6 * X.nbytes


@pytest.mark.parametrize(
    ("A", "options", "message"),
    [
        (np.ones((3, 2)), {}, "square matrix, and this one is 3×2"),
        (np.eye(3), {"blocks": 2}, "more than the 3 dimensions"),
        (np.eye(3), {"blocks": 0}, "positive whole number"),
        (np.eye(3).astype(str), {}, "matrix of numbers"),
        (np.full((3, 3), np.nan), {}, "not finite"),
        (np.zeros((3, 3)), {}, "ends before column 2"),
        (np.eye(3), {"start": [0, 0, 0]}, "not all zero"),
        (np.eye(3), {"polynomial": "newtn"}, "did you mean 'newton'"),
        (scipy.sparse.eye_array(100_000), {"blocks": 1000}, "over the limit"),
    ],
)
def test_bad_input_is_explained(A, options, message):
    with pytest.raises(ValueError, match=message):
        ro.krylov_basis(A, **{"blocks": 1, "block_size": 2, **options})
