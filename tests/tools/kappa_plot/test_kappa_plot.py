import csv
import math

import mpmath
import numpy as np
import pytest

import roundoff as ro
from roundoff.cli.main import main

SMALL = {"m": 12, "p": 3, "s": 2}


@pytest.fixture(scope="module")
def curves():
    return ro.kappa_curves(["MGS", "CholQR", "BCGSI+:high=fp128:CholQR"], kappas=[1e12, 1e2, 1e5], **SMALL)


def test_each_point_is_the_measure_of_that_factorization(curves):
    X = ro.make_matrix("default", 1e5, **SMALL)
    f = ro.qr(X, "MGS")
    assert curves.log10_kappas == pytest.approx([2, 5, 12], abs=0.03)
    assert curves.outcomes["MGS"][1].syncs == f.syncs
    assert curves.outcomes["MGS"][1].log10_errors == pytest.approx(
        {
            "loo": math.log10(ro.loss_of_orthogonality(f.Q)),
            "residual": math.log10(ro.residual(X, f.Q, f.R)),
            "cholesky_residual": math.log10(ro.cholesky_residual(X, f.R)),
        }
    )


def test_the_plot_shows_curves_guides_and_breakdowns(curves):
    figure = ro.kappa_plot(curves.only("CholQR", "MGS"), "loo")
    [axes] = figure.axes
    cholqr, mgs, linear, quadratic, marks = axes.lines
    assert [text.get_text() for text in figure.legends[0].texts][:2] == ["CholQR", "MGS"]
    assert mgs.get_ydata().tolist() == curves.log10_errors("MGS")
    for power, guide in [(1, linear), (2, quadratic)]:
        assert guide.get_ydata() == pytest.approx(math.log10(2.0**-53) + power * guide.get_xdata())
    assert np.isnan(cholqr.get_ydata()).tolist() == [False, False, True]
    assert list(marks.get_xdata()) == [curves.log10_kappas[2]]
    assert marks.get_marker() == cholqr.get_marker()
    assert 0 < marks.get_ydata()[0] < axes.get_ylim()[1]


def test_given_matrices_and_functions_are_plotted_and_a_singular_one_is_left_out(tmp_path):
    def lapack_style(X):
        return np.linalg.qr(X)

    matrices = [np.diag([1, 1e-6]), np.ones((2, 2)), np.diag([1, 0.01])]
    curves = ro.kappa_curves([lapack_style, "CGS"], matrices, ctx="fp32")
    assert curves.log10_kappas == pytest.approx([2, 6, math.inf])
    figure = ro.kappa_plot(curves)
    figure.savefig(tmp_path / "plot.png")
    assert figure.axes[0].get_xlim() == pytest.approx((2, 6), abs=0.2)


def test_the_command_writes_the_plot_and_its_numbers_past_the_range_of_a_double(tmp_path, capsys):
    plot, table = tmp_path / "k.svg", tmp_path / "k.csv"
    options = [
        "--ctx",
        "mp1400",
        "--kappa",
        "1e100",
        "1e400",
        "--points",
        "2",
        "-m",
        "6",
        "-p",
        "2",
        "--measures",
        "loo",
    ]
    assert main(["kappa-plot", "mgs", "cholqr", *options, "--plot", str(plot), "--table", str(table)]) == 0
    assert "<svg" in plot.read_text()
    rows = list(csv.DictReader(table.read_text(encoding="utf-8").splitlines()))
    assert not any(row["breakdown"] for row in rows[:3])
    # Past u·κ² = 1, the sign of a rounding error decides whether Cholesky fails or loses all orthogonality.
    assert rows[3]["breakdown"] or float(rows[3]["loo"]) > 0.1
    # uκ bounds the loss from above. A single run may by luck be some decades below it.
    assert 90 < int(rows[0]["loo"].split("e")[1]) + 1400 * math.log10(2) < 102
    X = ro.make_matrix("default", "1e100", m=6, p=2, s=2, ctx="mp1400")
    loss = ro.loss_of_orthogonality(ro.qr(X, "MGS").Q)
    assert float(mpmath.mpf(rows[0]["loo"]) / loss) == pytest.approx(1, rel=0.01)
    assert "first breakdown" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("MGZ", "did you mean 'MGS'"),
        ("MGS --kappa 0.5 10", "between 1 and"),
        ("MGS --kappa 10 nan", "between 1 and"),
        ("MGS --kappa 10 1e99999", "between 1 and"),
        ("MGS --points 0", "number of points"),
        ("MGS --measures lo", "did you mean 'loo'"),
        ("MGS -m 3", "wide"),
        ("MGS --plot k.gif", "must end in"),
        ("MGS --table nowhere/k.csv", "no folder"),
    ],
)
def test_bad_usage_gets_one_line_and_writes_nothing(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["kappa-plot", *arguments.split()]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(tmp_path.iterdir())
