import itertools

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import roundoff as ro
from roundoff.tools.search.regrading import Regrading
from roundoff.tools.search.worst_case import OPTIMIZERS

SMALL = {"m": 12, "p": 3, "s": 2}


def after(calls, exception):
    """A QR routine that raises from its `calls` + 1-th use on."""
    count = itertools.count()

    def routine(X):
        if next(count) >= calls:
            raise exception
        return np.linalg.qr(X)

    return routine


@pytest.mark.parametrize("seed", range(3))
def test_it_raises_the_loo_of_1s_a_hundredfold_over_default_matrices(seed):
    worst = ro.search("BCGSI+A-1S", 1e5, seed=seed, budget=25).worst
    X = worst.matrix.to_numpy()
    assert np.linalg.cond(X) == pytest.approx(1e5, rel=0.01)
    Q = ro.qr(X, "BCGSI+A-1S").Q.to_numpy()
    assert np.linalg.norm(np.eye(20) - Q.T @ Q, 2) == pytest.approx(worst.error, rel=1e-3)
    default = ro.qr(ro.make_matrix("default", 1e5, seed=seed), "BCGSI+A-1S")
    assert worst.error > 100 * ro.loss_of_orthogonality(default.Q)


@pytest.mark.slow
@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_each_optimizer_gains_a_hundredfold(optimizer):
    result = ro.search("BCGSI+A-1S", 1e5, budget=200, optimizer=optimizer)
    assert result.worst.error > 100 * result.start.error


def test_it_finds_the_growth_from_block_to_block_that_default_matrices_hide():
    result = ro.search("BCGS", 1e20, "mp300", m=12, p=4, s=3, budget=40)
    assert result.start.error < 2.0**-300 * 1e20**2 and result.worst.error > 2.0**-300 * 1e20**2.5


@settings(max_examples=25)
@given(
    st.lists(st.floats(0, 1), min_size=8, max_size=8),
    st.sampled_from(["default", "piled", "glued", "monomial", "lauchli"]),
    st.sampled_from([("fp16", 2), ("fp32", 0.3), ("fp32", 6), ("fp64", 14), ("mp200", 40)]),
)
def test_every_matrix_that_is_offered_has_the_wanted_kappa(point, family, setting):
    ctx, decades = setting
    gradings = Regrading(
        ro.make_matrix(family, 10**decades, ctx=ctx, **SMALL), decades, np.random.default_rng(0)
    )
    assert gradings.matrix(gradings.start) is not None
    if found := gradings.matrix(np.array(point)):
        with mpmath.workprec(400):
            sigma = mpmath.svd_r(mpmath.matrix(found[0].to_mpmath().tolist()), compute_uv=False)
            assert float(max(sigma) / min(sigma)) == pytest.approx(10**decades, rel=0.0101)


def test_it_starts_from_the_family_with_all_that_makes_it_hard():
    # These matrices attain u·κ³ through a cancellation that any regrading destroys.
    start = ro.search("BCGS:CholQR", 1e30, "mp500", "piled_hard", m=12, p=3, s=3, budget=1).start
    assert start.kappa == pytest.approx(1e30, rel=0.01)
    assert start.error > 2.0**-500 * 1e30**2.8


def test_a_function_may_be_the_family():
    def powers(m, n, kappa):
        return np.vander(np.linspace(0, 1, m), n)

    assert ro.search("CGS", 1e4, family=powers, budget=3, **SMALL).worst.kappa == pytest.approx(1e4, rel=0.01)


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_the_seed_decides_the_result_and_the_budget_is_kept(optimizer):
    options = {"budget": 30, "optimizer": optimizer, **SMALL}
    first, again, other = (ro.search(after(30, AssertionError), 1e4, seed=k, **options) for k in (1, 1, 2))
    assert first.tried == 30
    assert first.worst.error == again.worst.error != other.worst.error


def test_an_optimizer_that_settles_early_starts_again():
    assert ro.search("MGS", 10, m=2, p=2, s=1, budget=150, optimizer="nelder-mead").tried == 150


def test_breakdowns_are_counted_and_kept_apart_from_the_worst_error():
    result = ro.search(after(4, np.linalg.LinAlgError("no pivot")), 1e3, budget=10, **SMALL)
    assert (result.breakdowns, result.first_breakdown.error) == (6, None)
    assert "no pivot" in result.first_breakdown.breakdown
    assert result.worst.error > 0


def test_an_interrupt_keeps_the_worst_so_far():
    stopped = ro.search(after(7, KeyboardInterrupt), 1e3, **SMALL)
    assert (stopped.interrupted, stopped.tried) == (True, 7)
    assert stopped.worst.error == ro.search(np.linalg.qr, 1e3, budget=7, **SMALL).worst.error
    with pytest.raises(KeyboardInterrupt):
        ro.search(after(0, KeyboardInterrupt), 1e3, **SMALL)


def test_an_error_in_the_method_is_not_disguised_by_scipy():
    with pytest.raises(ValueError, match="mine"):
        ro.search(after(3, ValueError("mine")), 1e3, **SMALL)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kappa": 1}, "between 1 and"),
        ({"kappa": float("nan")}, "between 1 and"),
        ({"ctx": "fp16"}, r"2\^11 in fp16"),
        ({"budget": 0}, "budget"),
        ({"optimizer": "powel"}, "powell"),
        ({"measure": "lo"}, "loo"),
        ({"p": 1, "s": 1}, "one column"),
        ({"family": lambda m, n, kappa: np.eye(m, n) * np.arange(n)}, "singular"),
    ],
)
def test_bad_input_is_explained(options, message):
    with pytest.raises(ValueError, match=message):
        ro.search("MGS", **{"kappa": 1e5, **options})
