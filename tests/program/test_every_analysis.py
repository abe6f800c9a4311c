"""Every shape of function goes through every analysis, and all find the same error.

Each function adds x/3 to y. In fp16, 1/3 is rounded to −y, so the sum is zero, and all
of its true value is error.
"""

import dataclasses
import types
from collections import deque
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pytest
import scipy.sparse

import roundoff as ro

X, Y = np.array([1.0]), np.array([-0.333251953125])
TRUE_SUM = float(Fraction(1, 3) + Fraction(Y[0]))


@dataclasses.dataclass
class Fit:
    total: object
    steps: int = 3


class Pair(NamedTuple):
    steps: int
    total: object


class Slotted:
    __slots__ = ("itself", "total")

    def __init__(self, total):
        self.total, self.itself = total, self


class Slope:
    def __init__(self, total):
        self.total = total

    def __call__(self, t):
        return self.total * t


def far_down(x, y):
    result = y + x / 3
    for _ in range(40):
        result = {"inner": result}
    return result


def in_the_second(x, y):
    y += x / 3


def in_the_first(x, y):
    x[:] = y + x / 3


def in_both(x, y):
    x *= 2
    y += x / 6


def in_place_with_a_count(x, y):
    y += x / 3
    return len(y)


def in_place_with_a_flag(x, result):
    result += x / 3
    return True


SHAPES = {
    "an array": lambda x, y: y + x / 3,
    "a number": lambda x, y: float(y[0] + x[0] / 3),
    "a list of numbers": lambda x, y: [y[0] + x[0] / 3],
    "a tuple with a count and text": lambda x, y: (2, y + x / 3, "done"),
    "a named tuple": lambda x, y: Pair(3, y + x / 3),
    "a dataclass": lambda x, y: Fit(y + x / 3),
    "a nested dictionary": lambda x, y: {"fit": {"total": y + x / 3, "steps": [1, 2]}, "note": None},
    "a list of objects": lambda x, y: [Fit(y + x / 3), Fit(x)],
    "a namespace": lambda x, y: types.SimpleNamespace(total=y + x / 3),
    "an object that holds itself": lambda x, y: Slotted(y + x / 3),
    "an object that can be called": lambda x, y: Slope(y + x / 3),
    "a deque": lambda x, y: deque([y + x / 3]),
    "the values of a dictionary": lambda x, y: {"total": y + x / 3}.values(),
    "forty dictionaries deep": far_down,
    "a complex number": lambda x, y: 1j * (y + x / 3),
    "a sparse matrix": lambda x, y: scipy.sparse.eye_array(1, format="csr") * (y + x / 3)[0],
    "the second argument": in_the_second,
    "the first argument": in_the_first,
    "both arguments": in_both,
    "an argument, and a count": in_place_with_a_count,
    "an argument named result, and a flag": in_place_with_a_flag,
}
each_shape = pytest.mark.parametrize("function", SHAPES.values(), ids=SHAPES)


@each_shape
def test_explain(function):
    assert ro.explain(function, X, Y, ctx="fp16").error == pytest.approx(2**11)


@each_shape
def test_stability(function):
    graded = ro.stability(function, ro.between(X, X), ro.between(Y, Y), ctx="fp32", budget=1)
    error = (Y[0] + float(np.float32(1) / 3)) / TRUE_SUM - 1
    assert graded.error * 2.0**-24 == pytest.approx(error)


@each_shape
def test_bound(function):
    b = ro.error_bound(function, ro.between(X, X), Y, ctx="fp16", budget=1)
    assert b.lower == pytest.approx(TRUE_SUM) and b.lower <= b.upper < 2.0**-12


@each_shape
def test_verify(function):
    claim = ro.Claim("sum", function, bound="eps", explicit=True, error="forward", family=lambda rng: (X, Y))
    assert ro.verify(claim, ctx="fp16", search=False).counterexample.error == pytest.approx(1)


@pytest.mark.parametrize(
    ("function", "total"),
    [
        (SHAPES["a dataclass"], lambda result: result.total),
        (SHAPES["a named tuple"], lambda result: result.total + 0 * result[1]),
        (SHAPES["a nested dictionary"], lambda result: result["fit"]["total"]),
        (lambda x, y: {"total": y + x / 3, "x": x}, lambda result: result[0]),
        (lambda x, y: (y + x / 3, [x, np.r_[x, x]]), lambda result: result),
        (in_the_second, lambda result: result),
    ],
)
def test_an_error_function_gets_the_result_as_it_came(function, total):
    def error(result, x, y):
        return abs(total(result) - (y + x / 3))[0]

    claim = ro.Claim("sum", function, bound="eps/100", explicit=True, error=error, family=lambda rng: (X, Y))
    assert ro.verify(claim, ctx="fp16", search=False).counterexample.error == pytest.approx(TRUE_SUM)


def test_a_write_counts_although_rounding_absorbs_it():
    assert ro.explain(in_the_second, X, 4096 * X, ctx="fp16").error == pytest.approx(2**11 / (3 * 4096 + 1))


def test_a_write_into_a_list_is_seen():
    def shift(values, step):
        for k in range(len(values)):
            values[k] += step / 3

    b = ro.error_bound(shift, [ro.between(0, 0), ro.between(1, 1)], 1.0, ctx="fp16", budget=1)
    assert b.lower == pytest.approx(abs(float(np.float16(1) + np.float16(1) / 3) - 4 / 3))


def test_a_forgotten_return_is_named():
    def forgetful(x):
        x / 3

    for analysis in (ro.explain, ro.stability):
        with pytest.raises(TypeError, match="returns nothing"):
            analysis(forgetful, X)
    assert ro.error_bound(forgetful, ro.between(X, 2 * X)).upper is None


def test_results_that_are_not_computed_yet_are_refused():
    def lazy(x):
        return x, (x / k for k in (3, 5))

    for analysis in (ro.explain, ro.stability, ro.error_bound):
        with pytest.raises(TypeError, match="generator object"):
            analysis(lazy, ro.between(1, 2))


def test_explain_measures_the_kind_of_error_that_it_names():
    found = ro.explain(SHAPES["an array"], X, Y, ctx="fp16", error="absolute")
    assert found.error == pytest.approx(TRUE_SUM * 2**11) and found.error <= found.worst_case < 1


def gap(x):
    root = np.sqrt(x + 1)
    return root - np.sqrt(x)


def test_the_lines_of_each_analysis_serve_as_high_lines():
    graded, proof = (
        ro.stability(gap, 2.0, ctx="fp32", budget=100),
        ro.error_bound(gap, ro.between(1, 2), budget=1),
    )
    explained, exact = ro.explain(gap, 5900.0, ctx="fp32"), 5901**0.5 - 5900**0.5
    for lines in (graded.cure, graded.guilty, proof.lines, explained.cure(tol=1e-6)):
        assert float(ro.run(gap, 5900.0, ctx="fp32", high="fp64", high_lines=lines)) == pytest.approx(exact)
    place, source, part = proof.lines[0]
    assert (place.lineno, source, part) == (
        gap.__code__.co_firstlineno + 1,
        "root = np.sqrt(x + 1)",
        proof.lines[0].part,
    )
