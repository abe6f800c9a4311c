from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg

import roundoff as ro
from roundoff.matrices.catalog import find_family

NAMES = [
    "rand_uniform",
    "rand_normal",
    "rank_def",
    "stewart",
    "stewart_extreme",
    "hilbert",
    "s_step",
    "newton",
]
U = 2.0**-53


def build(name, m=30, p=5, s=4, seed=0, ctx="fp64"):
    return find_family(name).matrix(ro.Shape(m, p, s), 0, seed, ro.context(ctx))


@pytest.mark.parametrize("name", NAMES)
def test_a_seed_gives_the_same_matrix_in_every_precision(name):
    X, fine = build(name).to_numpy(), build(name, ctx="mp100").to_numpy()
    assert X.shape == (30, 20)
    assert (X == build(name).to_numpy()).all()
    assert np.abs(X - fine).max() <= 100 * U * np.abs(X).max()  # at most a few roundings for each column
    assert (name == "hilbert") == (X == build(name, seed=1).to_numpy()).all()


def test_the_random_matrices_have_their_distributions():
    uniform, normal = (build(name, m=500).to_numpy() for name in ("rand_uniform", "rand_normal"))
    assert 0 <= uniform.min() < uniform.max() < 1
    # 10000 entries: the standard errors are 0.003 and 0.01.
    assert (uniform.mean(), normal.mean(), normal.std()) == pytest.approx((0.5, 0, 1), abs=0.04)


def test_rank_def_lacks_one_block_of_rank():
    assert np.linalg.matrix_rank(build("rank_def").to_numpy()) == 16


@pytest.mark.parametrize(("p", "copy", "zero"), [(5, 4, 14), (1, 2, 3)])
def test_stewart_has_a_repeated_and_a_zero_column(p, copy, zero):
    X = build("stewart", p=p).to_numpy()
    assert (X[:, copy] == X[:, 0]).all()
    assert np.flatnonzero(~X.any(axis=0)).tolist() == [zero]


def test_stewart_extreme_has_its_singular_values():
    expected = np.concatenate([np.logspace(0, -10, 10), np.zeros(10)])
    assert scipy.linalg.svdvals(build("stewart_extreme").to_numpy()) == pytest.approx(expected, abs=20 * U)


def test_hilbert_is_rounded_once_from_its_fractions():
    assert (build("hilbert").to_numpy() == scipy.linalg.hilbert(30)[:, :20]).all()
    assert build("hilbert", ctx="mp200")[4, 2] == ro.context("mp200").array(Fraction(1, 7))


def test_s_step_is_one_normalized_krylov_sequence():
    X = build("s_step").to_numpy()
    following = np.linspace(0.1, 10, 30)[:, None] * X[:, :-1]
    assert X[:, 1:] == pytest.approx(following / np.linalg.norm(following, axis=0), rel=20 * U)


def test_newtons_shifts_come_in_lejas_order_and_condition_the_basis():
    X = build("newton", m=101).to_numpy()
    # Each shift is an eigenvalue, so it annihilates one entry: the two ends first, and then the middle.
    assert [np.flatnonzero(X[:, j] == 0).tolist() for j in range(3)] == [[100], [0, 100], [0, 50, 100]]
    assert np.linalg.cond(X) < 1e3 < 1e12 < np.linalg.cond(build("s_step", m=101).to_numpy())


@pytest.mark.parametrize(
    ("name", "sizes"), [("rank_def", {"p": 1}), ("stewart", {"p": 1, "s": 2}), ("newton", {"m": 20})]
)
def test_a_size_without_such_a_matrix_is_refused(name, sizes):
    with pytest.raises(ValueError, match="raise"):
        build(name, **sizes)
