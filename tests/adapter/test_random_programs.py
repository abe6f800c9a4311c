"""Random small programs, and calls with random options, against plain NumPy."""

import copy
import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import roundoff as ro
from tests.adapter.helpers import assert_as_in_python, assert_same, function_of, outcome, without_source

SCOPE = {"np": np, "math": math}
NAMES = ("A", "B", "x", "s", "t", "z")
names = st.sampled_from(NAMES)
OPERATORS = st.sampled_from(["+", "-", "*", "/"])
# Each of these rounds at most once for each entry, so the bits are NumPy's.
UNARY = """-{0}; abs({0}); float(np.ravel({0})[0]); np.sqrt(abs({0})); np.asarray({0}); np.array({0}); {0}[0]
{0}[::-1]; np.transpose({0}); np.max({0}); np.cumsum({0}); np.ravel({0}); np.sort({0}, None)
np.square({0}); +{0}
np.zeros_like({0}); np.atleast_1d({0}); np.copy({0}); np.array({0}).tolist(); math.sqrt(np.min({0}))
(({0} > 1) * 1); np.sign({0})"""
BINARY = "np.maximum({0}, {1}); np.where({0} < {1}, {0}, {1}); np.hstack([{0}, {1}]); np.subtract({0}, {1})"


def templates(text):
    return st.sampled_from([part.strip() for part in text.replace("\n", ";").split(";")])


def expressions(leaves):
    return st.recursive(
        leaves,
        lambda parts: (
            st.builds("({} {} {})".format, parts, OPERATORS, parts)
            | st.builds(lambda form, a: form.format(f"({a})"), templates(UNARY), parts)
            | st.builds(str.format, templates(BINARY), parts, parts)
        ),
        max_leaves=4,
    )


values = expressions(names | names | st.sampled_from(["2", "0.1", "0.0", "-3"]))
statements = (
    st.builds("{} = {}".format, names, values)
    | st.builds("{} {}= {}".format, names, OPERATORS, values)
    | st.builds(
        "{}[{}] {}= {}".format,
        names,
        st.sampled_from(["0", "-1", "...", "1:"]),
        st.just("") | OPERATORS,
        values,
    )
    | st.builds("if np.all({} > 1): {} = {}".format, names, names, values)
    | st.builds("for k in range(1, 3): {} += {} / k".format, names, values)
)


def guarded(lines):
    """A statement that fails leaves its exception's name, and the program goes on."""
    steps = "".join(f"try:\n    {line}\nexcept Exception as e:\n    log.append(kind(e))\n" for line in lines)
    return f"log = []\n{steps}return log, {', '.join(NAMES)}"


def kind(error):
    # Versions of NumPy differ on whether an array with one entry can be stored as a number.
    assume("setting an array element with a sequence" not in str(error))
    return type(error).__name__ if isinstance(error, ArithmeticError) else "refused"


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=150)
@given(st.lists(statements, min_size=1, max_size=5), st.booleans(), st.booleans())
def test_a_program_gives_numpys_bits(lines, aliased, has_source):
    function = function_of(guarded(lines), ", ".join(NAMES), SCOPE | {"kind": kind})
    rng = np.random.default_rng(len(lines))
    A = rng.uniform(-2, 3, (2, 2))
    inputs = A, A if aliased else A + 1, rng.uniform(-2, 3, 2), 1.7, np.float64(0.3), np.array(2.5)
    function(*copy.deepcopy(inputs))
    assert_as_in_python(function if has_source else without_source(function), *inputs)


formulas = st.recursive(
    st.sampled_from(["x", "y", "x[0]", "y[1]"]),
    lambda parts: (
        st.builds("({} {} {})".format, parts, OPERATORS, parts | st.sampled_from(["3", "0.1"]))
        | st.builds(str.format, templates("np.sqrt(abs({0})); -{0}; np.square({0})"), parts)
    ),
)


@given(formulas, st.sampled_from([("fp16", np.float16), ("fp32", np.float32)]))
def test_a_formula_in_a_narrow_context_gives_the_bits_of_numpys_narrow_type(formula, arithmetic):
    name, dtype = arithmetic
    function, inputs = function_of(formula, "x, y", SCOPE), np.random.default_rng(0).normal(0, 20, (2, 3))
    assert_same(ro.run(function, *inputs, ctx=name), outcome(function, *inputs.astype(dtype)))


OPTIONS = {
    "axis": ["0", "1", "-1", "None", "(0, 1)", "2"],
    "keepdims": ["True", "False"],
    "dtype": ["float", "None", "int", "A.dtype"],
    "out": ["None", "np.zeros(3)", "np.zeros((3, 3))"],
    "where": ["True", "A > 1.5", "[True, False, True]"],
    "initial": ["0.5", "2"],
    "ddof": ["1", "0.5"],
    "order": ["'C'", "'F'"],
    "method": ["'nearest'", "'weibull'", "'midpoint'"],
    "overwrite_input": ["False"],
    "casting": ["'unsafe'", "'no'"],
    "stable": ["True"],
}
CALLS = """np.sum(A; np.prod(A; np.mean(A; np.var(A; A.std(; np.max(A; A.min(; np.argmax(A; np.cumsum(A
np.any(A
np.median(A; np.quantile(A, 0.3; np.sort(A; np.trace(A; np.add.reduce(A; np.maximum.reduce(A; np.nansum(A
np.concatenate([A, A]; np.array(A; np.take(A, [0, 2, 1]; np.round(A; np.clip(A, 1.2, 1.8; np.dot(A, A
np.ptp(A
np.multiply(A, 3, np.ones((3, 3)); np.sqrt(A, np.ones((3, 3)); np.linalg.norm(A; np.diff(A; np.average(A"""


@settings(max_examples=250)
@given(templates(CALLS), st.lists(st.sampled_from(list(OPTIONS)), max_size=3, unique=True), st.data())
def test_an_option_is_honoured_or_refused(start, chosen, data):
    options = [f"{name}={data.draw(st.sampled_from(OPTIONS[name]))}" for name in chosen]
    call = ", ".join([start, *options]).replace("(, ", "(") + ")"
    function, A = function_of(call, "A", SCOPE), np.random.default_rng(0).uniform(1, 2, (3, 3))
    ours, plain = outcome(ro.run, function, A, ctx="fp64"), outcome(function, A)
    if isinstance(plain, Exception):
        assert isinstance(ours, Exception), (call, plain)
    elif not any(words in str(ours) for words in ("is not available in fp64", "does not fit in out")):
        assert_same(ours, plain, 1e-14)
