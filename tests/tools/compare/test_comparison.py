import json
import math

import numpy as np
import pytest

import roundoff as ro
from roundoff.algorithms.catalog import METHODS

ROADMAP = ["BCGSI+A", "BCGSI+A-3S", "BCGSI+A-2S", "BCGSI+A-1S"]


def graded(kappa, m=30, n=8):
    rng = np.random.default_rng(0)
    U, V = (np.linalg.qr(rng.standard_normal(shape))[0] for shape in [(m, n), (n, n)])
    return U * np.logspace(0, -math.log10(kappa), n) @ V


def test_each_cell_is_what_qr_gives_measured_independently():
    X = graded(100)
    report = ro.compare(X, ["CGS", "BCGSI+A:CholQR"], 2, ["fp32", "fp64"])
    assert len(report.runs) == 4
    for method in ("CGS", "BCGSI+A ∘ CholQR"):
        f, run = ro.qr(X, method, 2, "fp32"), report.run(method, "fp32")
        Q, R, rounded = f.Q.to_numpy(), f.R.to_numpy(), X.astype(np.float32).astype(float)
        assert run.syncs == f.syncs
        expected = [np.linalg.norm(E, 2) for E in (np.eye(8) - Q.T @ Q, rounded - Q @ R)]
        assert [run.loo, run.residual, run.kappa] == pytest.approx(
            [*expected, np.linalg.cond(rounded)], rel=1e-3
        )


def test_the_fewest_syncs_that_meet_the_tolerance_win():
    # At κ = 1e5, CholQR loses about u·κ² = 1e-6 with one sync, and CholQR2 about u with two.
    winners = {
        tol: ro.compare(graded(1e5), ["HouseQR", "CholQR2", "CholQR"], ctx="fp64", tol=tol).best()
        for tol in (1e-3, 1e-12, 1e-30)
    }
    assert [run and run.method for run in winners.values()] == ["CholQR", "CholQR2", None]


def test_a_theorem_is_named_only_inside_its_hypothesis():
    # Theorem 5 needs u·κ³ ≤ 1/2, which in fp64 is κ ≤ 2^(52/3) = 1.65e5.
    inside, outside = (
        ro.compare(graded(kappa), "BCGSI+A-1S", 2, "fp64", tol=1e-3) for kappa in (1.6e5, 1.7e5)
    )
    assert inside.promised(inside.best())
    assert inside.best().guarantee.log10_bound == pytest.approx(math.log10(2**-53 * 1.6e5**2), abs=1e-3)
    assert "A theorem (thm_bcgsiroa1s) covers this κ" in str(inside)
    assert not outside.best().covered
    assert "Only observed: the theorem (thm_bcgsiroa1s) needs κ ≤ 1.7e5" in str(outside)


def test_a_bound_above_the_tolerance_is_no_promise_and_a_proven_choice_is_offered():
    X = np.diag(np.logspace(0, -5, 8))  # orthogonal columns: every method is exact, whatever κ
    report = ro.compare(X, ROADMAP, 2, "fp64", tol=1e-13, io="TSQR", io_a="TSQR")
    assert report.best().method.startswith("BCGSI+A-1S")
    assert report.best().covered
    assert report.best(proven=True).method.startswith("BCGSI+A ∘")
    text = " ".join(str(report).split())
    assert "Only observed" in text
    assert "With a theorem: BCGSI+A ∘" in text


def test_an_orthogonal_q_alone_does_not_meet_the_tolerance():
    def identity(X):
        return X.ctx.eye(*X.shape), X.ctx.eye(X.shape[1])

    report = ro.compare(graded(10), [identity], ctx="fp64")
    assert (report.runs[0].loo, report.best()) == (0, None)


def test_no_theorem_is_lent_to_a_namesake_or_to_a_lower_second_precision():
    def MGS(X):
        return np.linalg.qr(X)

    assert ro.compare(graded(10), "MGS", ctx="fp64").runs[0].covered
    assert not any(run.covered for run in ro.compare(graded(10), [MGS, "CholQR:high=fp32"], ctx="fp64").runs)


def test_failures_are_recorded_and_the_rest_goes_on():
    X = np.array([[1, 1], [0, 2.0**-13]]) * 2.0**20
    report = ro.compare(X, ["CholQR", "HouseQR"], ctx=["fp16", "fp32"])
    assert [run.failure for run in report.runs] == ["overflow", "overflow", "breakdown", None]
    assert "column 2" in report.run("CholQR", "fp32").reason
    assert report.best().method == "HouseQR"
    assert "Entries overflow fp16" in str(report)
    assert [text.get_text() for text in report.plot().axes[0].texts] == [
        "overflow",
        "breakdown",
        "overflow",
        "$0$",
    ]
    assert ro.compare(X * 1e-50, "HouseQR", ctx="fp32").runs[0].failure == "underflow"


def test_singularity_is_put_down_to_the_matrix_or_to_rounding():
    assert "is singular" in str(ro.compare([[1, 2], [2, 4]], "CholQR", ctx="fp32"))
    assert "Rounding to fp32 makes" in str(ro.compare([[1, 1], [1, 1 + 1e-12]], "CholQR", ctx="fp32"))


def test_routines_fill_only_the_slots_that_a_name_leaves_open():
    names = ["BCGSI+A:io_2=MGS", "BCGSI+A:CGS", "BCGSI+A-1S", "MGS", "bcgs_pip_mp:high=fp64"]
    assert list(ro.compare(graded(10, 4, 2), names, 1, "fp32", io="CholQR").algorithms) == [
        "BCGSI+A ∘ CholQR/MGS",
        "BCGSI+A ∘ CGS",
        "BCGSI+A-1S",
        "MGS",
        "BCGS-PIP ∘ CholQR (high = fp64)",
    ]


@pytest.mark.parametrize(("methods", "count"), [("all", len(METHODS)), (None, 15)])
def test_all_methods_and_the_default_ones_run_with_one_sync_routines(methods, count):
    report = ro.compare(graded(10, 12, 6), methods, 2, "fp64")
    assert len(report.runs) == count
    assert all(map(report.meets, report.runs))
    assert report.run("BCGSI+A", "fp64").syncs == 1 + 4 * 2


def test_errors_beyond_a_double_survive_in_json_and_tables():
    report = ro.compare(graded(10, 4, 2), "MGS", ctx="mp2000")
    (run,) = json.loads(json.dumps(report.to_json(), allow_nan=False))["runs"]
    assert run["loo"].endswith(("e-602", "e-603"))
    assert run["loo"] in report.table().to_csv()


def test_a_name_stays_text_in_a_notebook():
    def method(X):
        return np.linalg.qr(X)

    method.__name__ = "<b>"
    assert "<b>" not in ro.compare(graded(10), method, ctx="fp64")._repr_html_()


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        (np.ones((2, 3)), {}, "wide"),
        (np.zeros((3, 2)), {}, "is zero"),
        (np.eye(2), {"tol": 0}, "positive"),
        (np.eye(2), {"tol": math.nan}, "positive"),
        (np.eye(2), {"methods": []}, "at least one method"),
        (np.eye(2), {"ctx": []}, "at least one context"),
        (np.eye(2), {"methods": "HousQR"}, "did you mean"),
    ],
)
def test_bad_input_is_explained(X, options, message):
    with pytest.raises(ValueError, match=message):
        ro.compare(X, **{"ctx": "fp64", **options})
