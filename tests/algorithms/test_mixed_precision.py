from contextlib import suppress

import numpy as np
import pytest

import roundoff as ro
from roundoff.algorithms.catalog import METHODS
from tests.algorithms.helpers import (
    STABLE,
    assert_matches_lapack,
    loo_in_u,
    residual_in_u,
    same_bits,
    well_conditioned,
)

MIXABLE = [method.name for method in METHODS if "high" in method.parameters]
PAIRS = [("fp16", "fp32"), ("fp32", "fp64"), ("fp64", "fp128"), ("bf16", "mp100"), ("mp70", "mp140")]


@pytest.mark.parametrize(("low", "high"), PAIRS)
@pytest.mark.parametrize("method", MIXABLE)
def test_any_pair_gives_lapacks_factors_in_the_working_precision(method, low, high):
    X = well_conditioned(17, 8)
    f = ro.qr(X, method, block_size=3, ctx=low, high=high)
    assert f.Q.ctx == f.R.ctx == ro.context(low)
    assert_matches_lapack(X, f)
    assert f.syncs == ro.qr(X, method, block_size=3, ctx=low).syncs


@pytest.mark.parametrize("method", MIXABLE)
def test_the_second_context_is_used_and_is_the_only_difference(method):
    X = ro.context("mp60").array(well_conditioned(12, 6))
    uniform = ro.qr(X, method, block_size=2)
    assert same_bits(ro.qr(X, method, block_size=2, high="mp60"), uniform)
    assert loo_in_u(ro.qr(X, method, block_size=2, high="mp30")) > 2**20


def test_mixed_cholqr_is_the_textbook_one():
    X = ro.make_matrix("default", 1e3, ctx="fp32").to_numpy()
    R = np.linalg.cholesky(X.T @ X).T
    f = ro.qr(X, "CholQR", ctx="fp32", high="fp64")
    # Both are fp64 results, right to κ²·2^-53, and ours is then rounded once to fp32.
    assert np.abs(f.R.to_numpy() - R).max() <= 2.0**-24 * np.abs(R).max()
    assert np.abs(f.Q.to_numpy() - X @ np.linalg.inv(R)).max() <= 2.0**-24


@pytest.mark.parametrize(("low", "high", "kappa"), [("fp32", "fp64", 1e6), ("fp64", "fp128", 1e13)])
def test_twice_the_precision_keeps_bcgsi_ls_below_u_kappa_on_glued_matrices(low, high, kappa):
    X = ro.make_matrix("glued", kappa, ctx=low)
    with suppress(ro.Breakdown):
        assert loo_in_u(ro.qr(X, "BCGSI+LS")) > kappa
    f = ro.qr(X, "BCGSI+LS", high=high)
    assert loo_in_u(f) < kappa  # as Oktay and Carson observed, arXiv:2210.08839
    assert residual_in_u(X, f) < STABLE


def test_on_piled_matrices_mixed_bcgsi_ls_has_slope_one_and_fails_past_the_root_of_one_over_u():
    def loo(kappa):
        return loo_in_u(ro.qr(ro.make_matrix("piled", kappa, ctx="mp200"), "BCGSI+LS", high="mp400"))

    assert np.log10(loo(1e25) / loo(1e5)) / 20 == pytest.approx(1, abs=0.05)
    with suppress(ro.Breakdown):
        assert loo(1e40) > 1e50


def test_a_gram_matrix_may_overflow_the_working_format():
    X = 1000 * well_conditioned(9, 6)
    for method in ("CholQR", "BCGS-PIP", "BCGSI+LS", "BCGSI+P-1S", "BMGS-CWY"):
        assert loo_in_u(ro.qr(X, method, block_size=2, ctx="fp16", high="fp32")) < STABLE


def test_an_r_that_overflows_the_working_format_is_a_breakdown():
    with pytest.raises(ro.Breakdown, match="overflow"):
        ro.qr(np.full((4, 1), 60000.0), "CholQR", ctx="fp16", high="fp32")


def test_inner_routines_get_the_second_context():
    X, blocks = well_conditioned(9, 6), []
    with ro.tracing(lambda k, seen: blocks.append((seen.get("V", seen["X_k"]), seen["Q_k"]))):
        ro.qr(X, "BCGS", block_size=2, io="CholQR", ctx="fp32", high="fp64")
    assert len(blocks) == 3
    for V, Q_k in blocks:
        assert (Q_k == ro.qr(V, "CholQR", high="fp64").Q).all()
        assert (Q_k != ro.qr(V, "CholQR").Q).any()


@pytest.mark.parametrize("name", ["bcgs_pip", "bcgs_pip_ro", "bcgs_pip_iro", "bcgs_iro_ls"])
def test_blockstabs_mp_names_are_the_option(name):
    X = well_conditioned(12, 6)
    options = {"ctx": "fp32", "high": "fp64", "block_size": 2}
    assert same_bits(ro.qr(X, f"{name}_mp", **options), ro.qr(X, name, **options))
    with pytest.raises(ValueError, match="high=fp128"):
        ro.qr(X, f"{name}_mp")
