"""A user's algorithm, routine, family, error measure and bound."""

import numpy as np
import pytest

import roundoff as ro

SMALL = {"m": 12, "p": 2, "s": 3}


def mgs(X):
    n = X.shape[1]
    R = np.zeros((n, n), like=X)
    for j in range(n):
        R[j, j] = np.linalg.norm(X[:, j])
        X[:, j] /= R[j, j]
        R[j, j + 1 :] = X[:, j] @ X[:, j + 1 :]
        X[:, j + 1 :] -= np.outer(X[:, j], R[j, j + 1 :])
    return X, R


def cholesky_qr(X):
    R = np.linalg.cholesky(X.T @ X).T
    return np.linalg.solve(R.T, X.T).T, R


def cholesky_qr2(X):
    Q, R = cholesky_qr(X)
    Q, S = cholesky_qr(Q)
    return Q, S @ R


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "beta", "failure"), [(mgs, 1, 1), (cholesky_qr, 2, 0.5), (cholesky_qr2, 0, 0.5)]
)
def test_textbook_methods_show_their_exponents_and_limits(function, beta, failure):
    report = ro.measure_exponent(function, **SMALL)
    assert report.exponent == pytest.approx(beta, abs=0.05)
    reached = min(case.log10_failure / -case.log10_u if case.failure else 1 for case in report.cases)
    assert reached == pytest.approx(failure, abs=0.05)


def test_the_exponent_is_the_worst_over_the_families():
    report = ro.measure_exponent("BCGSI+A-1S", family=["default", "piled"], m=16, p=3, s=3)
    assert report.worst.family == "piled"
    assert report.exponent == pytest.approx(2, abs=0.1)


def test_a_function_with_a_block_size_parameter_is_given_it():
    seen = set()

    def blocked(X, block_size):
        seen.add(block_size)
        return mgs(X)

    ro.measure_exponent(blocked, ctx="fp32", family="default", **SMALL)
    assert seen == {3}


def test_an_own_inner_routine_is_judged_against_an_own_bound():
    options = {"ctx": "fp64", "family": "piled", "io": mgs, **SMALL}
    assert ro.verify("thm_bcgsiroa3s", **options).verdict == "inconclusive"
    assert ro.verify("thm_bcgsiroa3s", bound="eps*kappa", **options).sharp


def equal_terms(n, rng):
    return np.full(n, rng.uniform(0.1, 0.2))


def summation(bound):
    return ro.Claim("sum", np.sum, variable="n", bound=bound, error="forward", family=equal_terms, trials=5)


@pytest.mark.slow
def test_summation_attains_nu_to_nearest_and_only_its_root_under_stochastic_rounding():
    nearest = ro.context("fp32", summation="sequential")
    ro.assert_consistent(summation("n*eps"), ctx=nearest, sharp=True)
    with pytest.raises(AssertionError, match="sum is violated"):
        ro.assert_consistent(summation("sqrt(n)*eps"), ctx=nearest)
    ro.assert_consistent(summation("sqrt(n)*eps"), ctx=ro.context("fp32", rounding="stochastic", seed=1))


def triangular_system(n, kappa, rng):
    T = np.eye(n) - (kappa ** (1 / n) - 1) * np.triu(rng.uniform(0.9, 1.1, (n, n)), 1)
    return T, T @ rng.standard_normal(n)


def back_substitution(T, b):
    x = np.zeros_like(b)
    for i in reversed(range(len(b))):
        x[i] = (b[i] - T[i, i + 1 :] @ x[i + 1 :]) / T[i, i]
    return x


def backward_error(x, T, b):
    return np.linalg.norm(b - T @ x) / (np.linalg.norm(T) * np.linalg.norm(x))


@pytest.mark.parametrize(
    ("error", "bound", "verdict"),
    [
        ("forward", "eps*kappa", "consistent"),
        ("forward", "eps", "violated"),
        (backward_error, "eps", "consistent"),
    ],
)
def test_a_triangular_solve_is_backward_stable_and_loses_kappa_forward(error, bound, verdict):
    claim = ro.Claim("solve", back_substitution, bound=bound, error=error, family=triangular_system, trials=2)
    assert ro.verify(claim, ctx="fp64", p=3).verdict == verdict


def test_the_assertion_helper_accepts_neither_inconclusive_nor_blunt():
    with pytest.raises(AssertionError, match="inconclusive"):
        ro.assert_consistent("thm_bcgsiroa1s", ctx="fp32", family="piled")
    with pytest.raises(AssertionError, match="not sharp"):
        ro.assert_consistent("thm_bcgsiroa1s", ctx="fp64", family="default", sharp=True, **SMALL)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda X: np.linalg.qr(X.to_numpy()), "where an array in fp32 is needed"),
        (lambda X: X[0], "must return Q of shape"),
        (lambda X, passes: X, "missing a required argument: 'passes'"),
    ],
)
def test_a_function_that_leaves_the_context_or_returns_nonsense_is_refused(function, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ro.measure_exponent(function, ctx="fp32")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bound": "eps*alpha"}, "alpha, which has no value"),
        ({"bound": "-eps"}, "not a positive number"),
        ({"hypothesis": "eps*kappa"}, "one comparison"),
        ({"error": "residal"}, "did you mean 'residual'"),
        ({"variable": "n", "bound": "n*eps"}, "function of n"),
        ({"family": lambda m, n: np.eye(m, n)}, "parameter called kappa"),
        ({"family": []}, "nothing to run"),
    ],
)
def test_a_claim_that_makes_no_sense_says_why(options, message):
    with pytest.raises(ValueError, match=message):
        ro.verify(ro.Claim("mine", mgs, **{"bound": "eps*kappa", **options}))


@pytest.mark.parametrize("seed", [0, 1])
def test_a_rise_of_second_order_in_u_is_not_taken_for_the_exponent(seed):
    # Running BCGS twice gives O(u) for as long as the first pass keeps any orthogonality at all.
    assert ro.measure_exponent("BCGS+", family="piled", m=16, p=4, s=3, seed=seed).exponent == pytest.approx(
        0, abs=0.05
    )
