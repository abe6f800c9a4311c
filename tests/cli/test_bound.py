import json
from pathlib import Path

import pytest

from roundoff.cli.main import main

MINE = """
import numpy as np

def third(x, shift=0):
    return x / 3 + shift

def weighted(x, weights):
    return x @ weights

def cube(x):
    return x**3

def inverse(x):
    return 1 / x
"""


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.setattr("roundoff.tools.bound.witness._REPLAYED_OPERATIONS", 100_000)
    monkeypatch.setattr("roundoff.tools.bound.witness._REAL_OPERATIONS", 10_000)
    monkeypatch.chdir(tmp_path)
    Path("formulas.py").write_text(MINE)


# The quotient errs by a third of an ulp at most, and the proof knows only of a half.
@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        ("third --box 3 6", 0),
        ("third --box 3 6 --at-most 1.2e-16", 0),
        ("third --box 3 6 --at-most 1e-16", 3),
        ("third --box 3 6 --at-most 7e-17", 1),
        ("inverse --box -1e-3 1", 3),
        ("cube --box 1 1.2 --at-most 2e-16", 0),
        ("cube --box 1 1.2 --at-most 2e-16 --ulps 1", 3),
        ("inverse --box 1e-6 1 --ctx fp16 --at-most 100", 1),
    ],
)
def test_the_exit_status(arguments, status):
    assert main(["bound", *f"formulas.py:{arguments}".split()]) == status


def test_boxes_files_and_written_arguments(capsys):
    Path("weights.csv").write_text("1\n2\n4\n")
    command = "formulas.py:weighted --box 0 1 --shape 3 --matrix weights.csv --budget 1 --json --table t.csv"
    assert main(["bound", *command.split(), "--plot", "parts.svg"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["inputs"][1] == [1, 2, 4] and found["lines"][0]["part"] == found["upper"] >= found["lower"]
    assert "x @ weights" in Path("t.csv").read_text() and Path("parts.svg").exists()
    assert main(["bound", "formulas.py:third(shift=100)", "--box", "3", "6", "--json", "--budget", "1"]) == 0
    assert json.loads(capsys.readouterr().out)["upper"] == pytest.approx(65 * 2.0**-53, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("formulas.py:third", "give --box"),
        ("formulas.py:third --box 2 1", "lo is above hi"),
        ("formulas.py:third --box 0 1 --at-most nan", "--at-most"),
        ("formulas.py:inverse --box 0 1 --box 0 1", "cannot be called on 2 inputs"),
        ("MGS --box 0 1 --shape 3x2", "takes a function"),
    ],
)
def test_bad_input_is_one_line(arguments, words, capsys):
    assert main(["bound", *arguments.split()]) == 2
    assert words in capsys.readouterr().err
