"""`roundoff qr` and `roundoff compare`, from the file to the output."""

import csv
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import roundoff as ro
from roundoff.cli.main import main

X = np.random.default_rng(0).standard_normal((20, 7)) + 5


@pytest.fixture
def roundoff(tmp_path, monkeypatch, capsys):
    """Run a command line beside X.npy, and return all that it prints, with blanks squeezed."""
    monkeypatch.chdir(tmp_path)
    np.save("X.npy", X)

    def roundoff(line, status=0):
        assert main(shlex.split(line)) == status
        out, err = capsys.readouterr()
        assert err.count("roundoff: error") == (status == 2)
        return " ".join((out + err * (status == 2)).split())

    return roundoff


def test_qr_reports_kappa_the_measures_the_syncs_and_each_block(roundoff):
    line = "qr X.npy --method BCGS --io CholQR -s 3 --ctx fp32"
    record, f = json.loads(roundoff(f"{line} --json")), ro.qr(X, "BCGS", 3, "fp32", io="CholQR")
    x, Q, R = X.astype(np.float32).astype(float), f.Q.to_numpy(), f.R.to_numpy()
    E, size = np.eye(7) - Q.T @ Q, np.linalg.norm(x, 2)
    expected = {
        "kappa": np.linalg.cond(x),
        "loo": np.linalg.norm(E, 2),
        "residual": np.linalg.norm(x - Q @ R, 2) / size,
        "cholesky_residual": np.linalg.norm(x.T @ x - R.T @ R, 2) / size**2,
        "syncs": 5,
    }
    assert {key: record[key] for key in expected} == pytest.approx(expected, rel=1e-3)
    text = roundoff(line)
    printed = set(map(float, re.findall(r"\d+(?:\.\d+)?(?:e-?\d+)?", text)))
    assert all(float(f"{record[key]:.2e}") in printed for key in expected)
    for block, (a, b) in zip(record["blocks"], [(0, 3), (3, 6), (6, 7)], strict=True):
        norms = [np.linalg.cond(x[:, :b]), np.linalg.norm(E[:b, :b], 2), np.linalg.norm(E[a:b, a:b], 2)]
        assert [block["kappa"], block["loo"], block["loo_within"]] == pytest.approx(norms, rel=1e-3)
        assert f"{block['loo']:.2e} {block['loo_within']:.2e}" in text


def test_a_long_list_of_blocks_is_thinned_out_unless_all_are_asked_for(roundoff):
    np.save("I.npy", np.eye(30))
    assert "20 of 30 blocks" in roundoff("qr I.npy -s 1")
    assert "of 30 blocks" not in roundoff("qr I.npy -s 1 --all-blocks")


@pytest.mark.parametrize(("ctx", "q", "r"), [("fp32", "Q.npy", "R.csv"), ("mp300", "Q.mtx", "R.txt")])
def test_saved_factors_keep_every_bit(roundoff, ctx, q, r):
    roundoff(f"qr X.npy --method MGS --ctx {ctx} --save-q {q} --save-r {r}")
    f = ro.qr(X, "MGS", ctx=ctx)
    for path, factor in ((q, f.Q), (r, f.R)):
        assert (ro.load_matrix(path, exact=ctx == "mp300") == factor.data).all()


def test_a_wide_context_gets_every_digit_of_the_file(roundoff):
    Path("a.txt").write_text(f"1 1\n1 1.{'0' * 39}1\n")
    assert "κ after rounding 4e40" in roundoff("qr a.txt --ctx mp256")


def test_overflow_names_scaling_which_says_what_it_changes_and_is_undone_in_r(roundoff):
    large = X * np.logspace(40, 46, 7)
    np.save("large.npy", large)
    assert "--scale" in roundoff("qr large.npy --ctx fp32", 2)
    assert "changes neither κ nor Q" in roundoff("qr large.npy --ctx fp32 --scale matrix")
    text = roundoff("qr large.npy --ctx fp32 --scale columns --save-q Q.npy --save-r R.mat --save-x x.npy")
    assert f"changes κ from {np.linalg.cond(large) / 1e6:.2f}e6 to" in text
    u = 2.0**-24
    assert np.abs(np.load("x.npy") / large - 1).max() <= u
    assert np.abs(np.load("Q.npy") @ ro.load_matrix("R.mat") / large - 1).max() < 2 * X.shape[0] * u


@pytest.mark.parametrize("command", ["qr", "compare --methods=MGS --ctx=fp64"])
def test_what_was_skipped_is_printed_and_options_are_spelled_as_flags(roundoff, command):
    Path("a.csv").write_text(",a,b\n0,1.5,2\n1,3,4\n2,5,7\n")
    text = roundoff(f"{command} a.csv")
    assert "skipped line 1" in text
    assert "skipped column 1 (an index)" in text
    assert len(json.loads(roundoff(f"{command} a.csv --json"))["notes"]) == 2
    np.savez("two.npz", A=X, B=X[:, :2])
    assert "--var A" in roundoff(f"{command} two.npz", 2)
    assert "20×2" in roundoff(f"{command} two.npz --var B")


def test_qr_describes_the_matrix_before_a_breakdown_but_prints_no_json(roundoff, capsys):
    np.save("singular.npy", X * [1, 1, 0, 1, 1, 1, 1])
    line = ["qr", "singular.npy", "--method", "CholQR"]
    assert main(line) == 2
    out, err = capsys.readouterr()
    assert "20×7" in out and "column 3 is zero" in out and "BCGSS+rpl" in err
    assert main([*line, "--json"]) == 2
    assert capsys.readouterr() == ("", err)


def test_wide_and_singular_matrices_are_explained(roundoff):
    np.save("wide.npy", X.T)
    assert "use --transpose, or --columns 1-7" in roundoff("qr wide.npy", 2)
    assert "transposed, 20×7" in roundoff("qr wide.npy --transpose")
    np.save("singular.npy", X * [1, 1, 0, 1, 1, 1, 1])
    assert "singular: column 3 is zero" in roundoff("qr singular.npy --method CholQR", 2)
    assert json.loads(roundoff("qr singular.npy --method BCGSS+rpl --json"))["kappa"] == "inf"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("qr X.npy --columns 1,1 --method CholQR --ctx mp2 --save-q Q.csv", "breakdown"),
        ("qr X.npy --save-q Q.npy --save-r nowhere/R.npy", "no folder"),
        ("qr X.npy --save-q Q.npy --ctx mp100", "lose bits"),
        ("qr X.npy --save-q ./X.npy", "it is the input"),
        ("qr X.npy --save-q Q.npy --save-r Q.npy", "two outputs"),
        ("qr X.npy --seed 1", "add --krylov"),
        ("qr X.npy --krylov 2", "square"),
        ("qr X.npy -s 0", "positive"),
        ("qr absent.mtx", "No such file"),
        ("compare X.npy --table t.csv --plot p.gif", "must end in"),
        ("compare X.npy --tol small", "must be a number"),
    ],
)
def test_a_failed_run_leaves_no_file_behind(roundoff, line, message):
    assert message in roundoff(line, 2)
    assert [path.name for path in Path().iterdir()] == ["X.npy"]
    assert (np.load("X.npy") == X).all()


def test_compare_saves_its_table_and_heat_map_and_tells_by_its_status_if_none_is_good_enough(roundoff):
    line = "compare X.npy --methods CholQR,CholQR2 BCGSI+A:CholQR --ctx fp32,fp64 --tol"
    assert "Fewest syncs that meet 2e-15 in fp64 CholQR2, 2 syncs" in roundoff(
        f"{line} 2e-15 --table t.csv --plot p.svg"
    )
    rows = list(csv.DictReader(Path("t.csv").read_text(encoding="utf-8").splitlines()))
    assert [row["meets_tol"] for row in rows] == ["no"] * 4 + ["yes"] * 2
    assert "<svg" in Path("p.svg").read_text(encoding="utf-8")
    assert json.loads(roundoff(f"{line} 1e-400 --json", 1))["best"] == {"fp32": None, "fp64": None}


def test_the_krylov_basis_of_a_matrix_too_large_to_be_dense_is_analysed(roundoff):
    scipy.io.mmwrite("A.mtx", scipy.sparse.diags_array(np.linspace(1, 9, 8000)))
    assert "--krylov" in roundoff("compare A.mtx", 2)
    record = json.loads(roundoff("compare A.mtx --krylov 3 -s 2 --ctx fp64 --json"))
    assert record["shape"] == [8000, 6]
    assert "TSQR" not in [run["method"] for run in record["runs"]]  # a solver never has all columns at once
