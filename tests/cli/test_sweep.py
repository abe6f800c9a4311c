import sys
from pathlib import Path

import pytest

import roundoff as ro
from roundoff.cli.main import main
from tests.tools.sweep.grids import FORMAT_1

SMALL = ["-m", "12", "-p", "2", "-s", "3"]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_options_win_over_the_grid_file_whose_kappa_may_pass_a_double():
    Path("grid.toml").write_text('methods = "CGS"\nctx = "mp1500"\nkappa = [1e400]\nm = 4\np = 2\ns = 2')
    assert main(["sweep", "grid.toml", "--methods", "MGS", "--workers", "1"]) == 0
    (row,) = ro.load_sweep("sweep.jsonl").rows
    assert (row["algorithm"], round(row["log10_kappa"])) == ("MGS", 400)


def test_a_function_in_a_file_runs_on_workers_with_its_helpers_and_neighbours(monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    Path("beside_own.py").write_text("import numpy as np\ndef factor(X): return np.linalg.qr(X)")
    Path("own.py").write_text(
        "import beside_own\ndef _f(X): return beside_own.factor(X)\ndef f(X): return _f(X)"
    )
    assert main(["sweep", "--methods", "own.py:f", "--kappa", "1e3", *SMALL]) == 0
    assert [(row["algorithm"], row["status"]) for row in ro.load_sweep("sweep.jsonl").rows] == [("f", "ok")]


def test_saved_rows_are_exported_fitted_and_plotted_without_a_run(capsys):
    assert main(["sweep", "--load", str(FORMAT_1), "--export", "rows.json"]) == 0
    assert str(ro.load_sweep(FORMAT_1).fit()) in capsys.readouterr().out
    assert main(["sweep", "--load", "rows.json", "--measure", "residual", "--plot", "rows.svg"]) == 0
    assert str(ro.load_sweep(FORMAT_1).fit("residual")) in capsys.readouterr().out
    assert sorted(path.name for path in Path().iterdir()) == ["rows.json", "rows.svg"]


def test_without_dask_the_error_says_how_to_install_it(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, "roundoff.parallel.cluster", raising=False)
    assert main(["sweep", "--methods", "MGS", "--dask", "tcp://127.0.0.1:0"]) == 2
    assert "pip install '.[dask]'" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("toml", "cause"),
    [
        ("methods = [", "not TOML"),
        ('method = "MGS"', "did you mean 'methods'"),
        ('ctx = "fp32"', "with methods"),
        ('methods = ["MGS", "mgs"]', "same algorithm twice (MGS)"),
        ('methods = "own.py:f"', "cannot name code"),
        ('methods = "MGS"\nkappa = 0.5', "kappa must be"),
        ('methods = "MGS"\nseed = []', "0 points"),
        (f'methods = "MGS"\nseed = {list(range(20000))}', "140,000 points"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_grid_is_refused_before_anything_is_written(toml, cause, capsys):
    Path("grid.toml").write_text(toml)
    assert main(["sweep", "grid.toml"]) == 2
    assert cause in capsys.readouterr().err
    assert not Path("sweep.jsonl").exists()
