"""`scipy.special`, distances and filters: against SciPy on awkward inputs, and against mpmath in mp128."""

import mpmath
import numpy as np
import pytest
import scipy.signal
import scipy.special as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import distance

import roundoff as ro
from roundoff.arithmetic.special import FORMULAS

pytestmark = pytest.mark.filterwarnings("error::roundoff.ContextWarning", "ignore::RuntimeWarning")
seeds = st.integers(0, 2**32).map(np.random.default_rng)
inf, nan = np.inf, np.nan

DEFINITIONS = {
    "gammaln": mpmath.loggamma,
    "loggamma": mpmath.loggamma,
    "digamma": mpmath.digamma,
    "log1p": mpmath.log1p,
    "expm1": mpmath.expm1,
    "exp2": lambda x: 2**x,
    "exp10": lambda x: 10**x,
    "cbrt": mpmath.cbrt,
    "erf": mpmath.erf,
    "erfc": mpmath.erfc,
    "gamma": mpmath.gamma,
    "expi": mpmath.ei,
    "j0": mpmath.j0,
    "j1": mpmath.j1,
    "y0": lambda x: mpmath.bessely(0, x),
    "y1": lambda x: mpmath.bessely(1, x),
    "zeta": mpmath.zeta,
    "xlogy": lambda x, y: mpmath.log(y**x),
    "xlog1py": lambda x, y: mpmath.log((1 + y) ** x),
    "entr": lambda x: -mpmath.log(x**x),
    "rel_entr": lambda x, y: x * (mpmath.log(x) - mpmath.log(y)),
    "kl_div": lambda x, y: x * (mpmath.log(x) - mpmath.log(y) - 1) + y,
    "logit": lambda p: 2 * mpmath.atanh(2 * p - 1),
    "log_expit": lambda x: mpmath.log(mpmath.sigmoid(x)),
    "exprel": lambda x: mpmath.hyp1f1(1, 2, x),
    "cosm1": lambda x: mpmath.cos(x) - 1,
    "boxcox": lambda x, p: (x**p - 1) / p,
    "boxcox1p": lambda x, p: ((1 + x) ** p - 1) / p,
    "ndtr": mpmath.ncdf,
    "log_ndtr": lambda x: mpmath.log(mpmath.ncdf(x)),
    "ndtri": lambda p: mpmath.sqrt(2) * mpmath.erfinv(2 * p - 1),
    "erfcx": lambda x: mpmath.exp(x * x) * mpmath.erfc(x),
    "erfinv": mpmath.erfinv,
    "erfcinv": lambda y: mpmath.erfinv(1 - y),
    "rgamma": mpmath.rgamma,
    "beta": mpmath.beta,
    "betaln": lambda a, b: mpmath.log(mpmath.beta(a, b)),
    "binom": mpmath.binomial,
}


def test_every_formula_has_an_independent_definition():
    assert FORMULAS.keys() <= DEFINITIONS.keys()


@pytest.mark.parametrize("name", DEFINITIONS)
def test_it_is_rounded_once_in_a_long_format(name):
    function = getattr(sp, name)
    for arguments in ([0.3, 0.7], [1e-9, 0.9], [0.75, 0.7500001]):
        arguments = arguments[: getattr(function, "nin", 1)]
        with mpmath.workprec(300):
            exact = DEFINITIONS[name](*map(mpmath.mpf, arguments))
        assert ro.run(function, *arguments, ctx="mp128") == ro.context("mp128").array(exact)


@pytest.mark.parametrize("name", [*FORMULAS, "digamma", "log1p", "expm1", "cbrt", "expit"])
def test_it_has_scipys_values_at_poles_and_far_out(name):
    function = getattr(sp, name)
    points = [-inf, -800, -40, -1, -0.5, 0, 1e-100, 0.5, 1, 2, 40, 1e6, inf, nan]
    grids = np.meshgrid(*[points] if function.nin == 1 else [[-1, -0.5, 0, 1e-15, 1, 2.5, 300, inf, nan]] * 2)
    found, expected = ro.run(function, *grids, ctx="fp64").to_numpy(), function(*grids)
    # SciPy's beta and binom lose the small argument beside a large one, and its kl_div cancels.
    atol = 1e-13 if name in ("beta", "betaln", "binom", "kl_div") else 1e-320
    np.testing.assert_allclose(found, expected, 1e-9, atol)


def test_nothing_overflows_or_cancels_on_the_way():
    assert ro.run(sp.binom, 20.0, 6.0, ctx="fp16:rounding=down") == 38752  # 38760, though 20! overflows
    assert ro.run(sp.binom, 5.0, 2.0, ctx="fp16:rounding=down") == 10
    assert float(ro.run(sp.betaln, 1e300, 1.0, ctx="fp64")) == pytest.approx(-np.log(1e300), 1e-15)
    assert float(ro.run(sp.logsumexp, [0.0, -40.0], ctx="fp64")) == pytest.approx(np.exp(-40), 1e-15, 0)
    assert float(ro.run(sp.log_softmax, [0.0, -40.0], ctx="fp64")[0]) == pytest.approx(-np.exp(-40), 1e-15, 0)


def test_explain_follows_a_special_function():
    explanation = ro.explain(lambda x: 1 - sp.ndtr(x), 4.0, ctx="fp32")
    assert explanation.worst_case == pytest.approx(1 / sp.ndtr(-4), rel=0.1)


def assert_as_scipy(function, *arguments, **options):
    expected, found = function(*arguments, **options), ro.run(function, *arguments, ctx="fp64", **options)
    for ours, theirs in (
        zip(found, expected, strict=True) if isinstance(expected, tuple) else [(found, expected)]
    ):
        assert ours.shape == np.shape(theirs)
        np.testing.assert_allclose(ours.to_numpy(), theirs, 1e-10, 1e-13)


@given(seeds, st.sampled_from([None, 0, -1, (0, 1)]), st.booleans(), st.booleans(), st.booleans())
def test_logsumexp_with_weights_signs_and_infinities(rng, axis, weighted, keepdims, return_sign):
    a = rng.choice([-inf, -900, -40, 0, 0.5, 3, 900], (2, 3)) + rng.choice(
        [0, inf, nan], (2, 3), p=[0.9, 0.05, 0.05]
    )
    b = rng.choice([-2.25, 0, 1, 3.5], 3) if weighted and np.isfinite(a).all() else None
    assert_as_scipy(sp.logsumexp, a, axis, b, keepdims, return_sign)
    if a.max() < inf:
        assert_as_scipy(sp.log_softmax, a, axis)
        assert_as_scipy(sp.softmax, a, axis)


def test_logsumexp_of_nothing_and_of_one_number():
    assert ro.run(sp.logsumexp, np.zeros(0), ctx="fp16") == -inf
    assert_as_scipy(sp.logsumexp, 3.0)
    assert_as_scipy(sp.log_softmax, 3.0)


WEIGHTED = ["euclidean", "sqeuclidean", "cityblock", "chebyshev", "minkowski", "canberra", "braycurtis"]


@pytest.mark.parametrize("metric", [*WEIGHTED, "cosine", "correlation", "seuclidean", "mahalanobis"])
@settings(max_examples=4)
@given(rng=seeds)
def test_distances(metric, rng):
    X, Y, options = rng.standard_normal((6, 3)), rng.standard_normal((2, 3)), {}
    if metric in WEIGHTED and rng.random() < 0.5:
        options["w"] = rng.permutation([0, 0.5, 2])
    if metric == "minkowski":
        options["p"] = rng.choice([0.5, 1, 2, 3, inf])
    assert_as_scipy(distance.cdist, X, Y, metric, **options)
    assert_as_scipy(distance.pdist, X, metric, **options)


def test_a_function_as_the_metric_and_the_square_form():
    def there_and_back(X):
        square = distance.squareform(distance.pdist(X, lambda u, v: abs(u - v).sum() / 3))
        return square, distance.squareform(square)

    X = np.arange(8.0).reshape(4, 2)
    assert_as_scipy(there_and_back, X)
    assert ro.run(there_and_back, X, ctx="mp128")[1][0] == ro.context("mp128").array("4/3")
    with pytest.raises(TypeError, match="hamming"):
        ro.run(distance.pdist, X, "hamming", ctx="fp16")


@settings(max_examples=20)
@given(seeds, st.integers(1, 4), st.integers(1, 4), st.sampled_from([0, -1]), st.booleans())
def test_lfilter(rng, forward, backward, axis, has_state):
    b, a, x = rng.standard_normal(forward), rng.uniform(1, 2, backward), rng.standard_normal((5, 5))
    state = rng.standard_normal(np.roll([max(forward, backward) - 1, 5], axis)) if has_state else None
    assert_as_scipy(scipy.signal.lfilter, b, a, x, axis, state)


def test_filtfilt_runs_from_its_source():
    assert_as_scipy(scipy.signal.filtfilt, [0.5, 0.5], [1, -0.25], np.sin(np.arange(12.0)))
