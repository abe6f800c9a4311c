"""The inner product xᵀBy, and sketches."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse

import roundoff as ro
from roundoff.algorithms.catalog import BUILT_IN

U = 2.0**-53
WITH_B = [method.name for method in BUILT_IN if "space" in method.parameters]
SKETCHED = ["RGS", "RBGS", "SketchedQR", "RandCholQR"]


def weighted(kappa_B, kappa, seed=0, m=40, n=10):
    rng = np.random.default_rng(seed)
    V, W, G = (np.linalg.qr(rng.standard_normal(shape))[0] for shape in [(m, m), (n, n), (m, n)])
    d = np.geomspace(1, 1 / kappa_B, m)
    B = V * d @ V.T
    return V / np.sqrt(d) @ (G * np.geomspace(1, 1 / kappa, n)) @ W.T, (B + B.T) / 2


X, B = weighted(10, 5, m=12, n=6)


@pytest.mark.parametrize("method", WITH_B)
def test_each_method_gives_the_cholesky_factor_of_the_weighted_gram_matrix(method):
    dense, sparse = (ro.qr(X, method, 2, B=one) for one in (B, scipy.sparse.coo_array(B)))
    for f in (dense, sparse):
        assert f.R.to_numpy() == pytest.approx(np.linalg.cholesky(X.T @ B @ X).T, abs=1000 * U)
        assert ro.loss_of_orthogonality(f.Q, B=B) < 1000 * U > ro.residual(X, f.Q, f.R)


def test_weights_cost_no_sync_and_go_with_a_second_precision():
    for method in (
        "MGS",
        "CGS-P",
        "CholQR2",
        "BCGSI+A-1S:io_a=CholQR:high=fp64",
        "BCGS-PIP:CholQR:high=mp80",
    ):
        assert ro.qr(X, method, 2, "fp32", B=B).syncs == ro.qr(X, method, 2, "fp32").syncs


@pytest.mark.parametrize(
    ("method", "of_kappa", "of_kappa_B"),
    [("MGS", 1, 1), ("CGS", 2, 1), ("CGS2", 0, 1), ("CholQR", 2, 1), ("CholQR2", 0, 1), ("PreCholQR", 0, 1)],
)
def test_the_powers_of_both_condition_numbers(method, of_kappa, of_kappa_B):
    def loo(*kappas):
        pairs = (weighted(*kappas, seed) for seed in range(3))
        return np.log10(np.median([ro.loss_of_orthogonality(ro.qr(X, method, B=B).Q, B=B) for X, B in pairs]))

    assert (loo(100, 1e6) - loo(100, 1e2)) / 4 == pytest.approx(of_kappa, abs=0.2)
    assert (loo(1e12, 10) - loo(1e4, 10)) / 8 == pytest.approx(of_kappa_B, abs=0.2)


@pytest.mark.parametrize("ctx", ["fp32", "fp64", "mp90"])
def test_the_measure_is_that_of_exact_fractions(ctx):
    exact = np.vectorize(lambda x: Fraction(*map(int, x.as_integer_ratio())), otypes=[object])
    for weights in (B, np.diag(np.geomspace(1, 1e-14, 12))):
        Q = ro.qr(X, "CGS2", ctx=ctx, B=weights).Q
        true = np.linalg.norm(
            (exact(Q.data).T @ exact(weights) @ exact(Q.data) - np.eye(6, dtype=int)).astype(float), 2
        )
        for one in (weights, scipy.sparse.csr_array(weights)):
            assert ro.loss_of_orthogonality(Q, B=one) == pytest.approx(true, rel=1e-3, abs=0)
    f = ro.qr(X, "RGS", ctx=ctx)
    W = exact(f.sketch) @ exact(f.Q.data)
    true = np.linalg.norm((W.T @ W - np.eye(6, dtype=int)).astype(float), 2)
    assert ro.loss_of_orthogonality(f.Q, sketch=f.sketch) == pytest.approx(true, rel=1e-3, abs=0)


@pytest.mark.parametrize(
    ("method", "options", "words"),
    [
        ("HouseQR", {"B": B}, "HouseQR has no form"),
        ("BCGSI+A:TSQR", {"B": B}, "TSQR has no form"),
        ("RGS", {"B": B}, "RGS has no form"),
        ("MGS", {"B": B[:5, :5]}, "B is 5×5, but X has 12 rows"),
        ("MGS", {"B": np.triu(B)}, "not symmetric"),
        ("MGS", {"B": 1.5 * np.ones((12, 12)) - 0.5 * np.eye(12)}, "not positive definite"),
        ("MGS", {"B": 1e6 * B, "ctx": "fp16"}, "entries of B overflow"),
        ("MGS", {"sketch": 30}, "no effect"),
        ("RGS", {"sketch": 3}, "too short"),
        ("RGS", {"sketch": np.ones((30, 5))}, "5 columns"),
    ],
)
def test_what_makes_no_sense_is_refused(method, options, words):
    with pytest.raises(ValueError, match=words):
        ro.qr(X, method, **options)


def test_a_users_function_gets_them_as_they_are():
    def mine(X, B, sketch):
        assert (B, sketch) == ("any", 3)
        return np.linalg.qr(X)

    assert ro.loss_of_orthogonality(ro.qr(X, mine, B="any", sketch=3).Q) < 10 * U


@pytest.mark.parametrize("kappa", [1e4, 1e12])
def test_a_sketched_q_is_as_well_conditioned_as_the_sketch_allows(kappa):
    X = ro.make_matrix("default", kappa, m=1000, p=5, s=4, seed=0)
    S = np.random.default_rng(1).standard_normal((80, 1000)) / np.sqrt(80)
    for method in SKETCHED[:3]:
        f = ro.qr(X, method, sketch=S)
        assert ro.condition_number(f.Q) == pytest.approx(2.583, rel=1e-3)
        assert ro.loss_of_orthogonality(f.Q, sketch=S) < 5 * U * kappa and ro.residual(X, f.Q, f.R) < 10 * U
    f = ro.qr(X, "RandCholQR", sketch=scipy.sparse.csr_array(S))
    assert ro.loss_of_orthogonality(f.Q) < 20 * U and f.syncs == 2


@pytest.mark.slow
def test_the_tools_measure_in_the_right_space():
    small = {"family": "default", "p": 3, "s": 2}
    assert ro.measure_exponent("CholQR", B=B, **small).exponent == pytest.approx(2, abs=0.1)
    report = ro.measure_exponent("SketchedQR", m=12, **small)
    assert report.exponent == pytest.approx(1, abs=0.1) and "‖I − (SQ)ᵀSQ‖" in repr(report)
    report = ro.verify("thm_cgs2", "fp64", B=B, **small)
    assert report.verdict == "consistent" and "‖I − QᵀBQ‖ = O(" in str(report)
    lines = ro.explain("CholQR", B=B, **small).lines
    assert {line.step: round(line.exponent) for line in lines} == {
        "Gram matrix": 2,
        "Cholesky": 2,
        "solve": 1,
    }
    for e in (ro.explain("MGS", X, B=B, ctx="fp32"), ro.explain("RGS", X, ctx="fp32")):
        assert 0.1 < e.error < e.worst_case < 1000
