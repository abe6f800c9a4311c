import math
from fractions import Fraction

import numpy as np
import pytest

import roundoff as ro

X = np.random.default_rng(0).uniform(1, 2, (5, 2))


def mixed(A):
    return np.linalg.qr(A).R @ A.sum(0) + np.exp(A[0]) / np.sqrt(A[1])


def test_a_lost_addend_is_shown_with_its_exact_value_and_error():
    trace = ro.trace_steps(lambda a, b: (a + b) - a, 2048, 1)
    first, second = trace.steps
    assert (first.operation, first.operands, first.exact, first.rounded) == ("add", (2048, 1), 2049, 2048)
    assert (first.error, second.error, trace.result) == (-2048 / 2049, 0, 0)
    assert "2048 + 1" in str(trace) and "<td" in trace._repr_html_()


@pytest.mark.parametrize(
    "name",
    [
        "fp16",
        "fp16:rounding=up",
        "fp16:accumulate=fp32",
        "mp30:summation=pairwise,fused=true",
        "mp30:summation=compensated",
        "mp30:summation=blocked,block=2",
        "mp200",
    ],
)
def test_products_and_sums_are_opened_up_and_every_step_obeys_the_standard_model(name):
    trace = ro.trace_steps(mixed, X, ctx=name)
    assert np.array_equal(trace.result, mixed(ro.context(name).array(X)))
    assert not {"dot", "sum"} & {step.operation for step in trace.steps}
    assert 0.5 < max(abs(step.error) for step in trace.steps) <= 1


@pytest.mark.parametrize("name", ["fp32", "fp16:rounding=stochastic", "mp11:rounding=stochastic,seed=3"])
def test_products_whose_steps_are_unknown_are_one_step_with_the_real_result(name):
    trace = ro.trace_steps(mixed, X, ctx=name)
    assert np.array_equal(trace.result, mixed(ro.context(name).array(X)))
    step = next(step for step in trace.steps if step.operation == "dot")
    assert step.exact == sum(x * y for x, y in zip(step.operands[::2], step.operands[1::2], strict=True))


def test_an_inner_product_matches_a_float16_loop():
    x, y = X.astype(np.float16).T
    total = x[0] * y[0]
    expected = [total]
    for a, b in zip(x[1:], y[1:], strict=True):
        total = total + a * b
        expected += [a * b, total]
    assert [step.rounded for step in ro.trace_steps(np.dot, x, y).steps] == list(map(float, expected))


def test_entry_overflow_underflow_and_invalid_operations_are_named():
    trace = ro.trace_steps(lambda a, b: (a * a - a * a, b / 8192, b / 0), 300, Fraction(1, 10))
    assert (trace.steps[0].operation, trace.steps[0].exact) == ("round", Fraction(1, 10))
    assert trace.steps[1].error == math.inf
    assert [row[-1] for row in trace.table().rows] == ["", "overflow", "overflow", "invalid", "underflow", ""]


def test_a_large_computation_is_refused():
    with pytest.raises(ValueError, match="raise max_steps"):
        ro.trace_steps(lambda A: A @ A, np.ones((300, 300)))
