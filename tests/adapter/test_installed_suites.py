"""NumPy's and SciPy's installed tests of linear algebra and FFTs are the oracle. installed_suites.py says
how."""

import json
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

INTENDED = {
    "Arrays of objects or of odd types, and empty stacks, have a result, though SciPy rejects them.": [
        r"accepts what raises .*(object|No matching signature|zero-size batches)",
    ],
    "Rounding errors decide the result, and ours are not LAPACK's.": [
        r"test_rcond lstsq: \[",  # whether a singular value that is all rounding error counts
        r"test_subspace_angles\S* subspace_angles: \[",  # the arccosine of 1 − u
        r"TestInvHilbert::test_inverse cond: \[",  # of a matrix with κ = 5e11
        r"test_unstable solve_toeplitz: \[",  # made to show that Levinson's recursion is unstable
        r"test_gels the test fails: AssertionError: \s*Arrays are not equal",  # our bits against LAPACK's
        r"test_al_mohy_higham_2012_experiment_1\S* expm: \[",  # both lose ten digits
        r"test_expm_bad_condition_number expm_cond: \[",  # it is 1e36
        # On these two, OpenBLAS's kernels for different processors disagree with each other.
        r"TestCond::test_singular cond: \[inf\]",  # a singular value of 0, or of 3e-17
        r"test_aligned_mem_float eig: type complex",  # a multiple 0 splits into real or complex values
    ],
    "A permutation matrix is real, but SciPy gives that of one complex number a complex type.": [
        r"test_1by1_input_output lu: type float64",
    ],
}
"""For each kind of difference, patterns for a test's name and for what was found."""


@pytest.mark.slow
def test_nothing_differs_silently_or_crashes_obscurely(tmp_path):
    script, report = Path(__file__).with_name("installed_suites.py"), tmp_path / "report.json"
    subprocess.run([sys.executable, script, "--report", report, "--doubles"], cwd=tmp_path, check=True)
    tests = json.loads(report.read_text())
    patterns = [pattern for kind in INTENDED.values() for pattern in kind]
    faults = {
        test: words
        for test, (outcome, words) in tests.items()
        if outcome == "crash"
        or (outcome == "differ" and not any(re.search(pattern, f"{test} {words}") for pattern in patterns))
    }
    assert faults == {}
    for library in ("numpy", "scipy"):  # refusing everything, or sending nothing, must not pass
        counts = Counter(outcome for test, (outcome, _) in tests.items() if test.startswith(library))
        assert counts["agree"] > max(100, 0.8 * counts.total())
