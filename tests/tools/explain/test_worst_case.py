import json
import random

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse.linalg

import roundoff as ro
from roundoff.experiments import hardest
from roundoff.tape import recording
from roundoff.tools.explain import study

SMALL = {"family": "piled", "m": 12, "p": 3, "s": 2}
X = ro.make_matrix("piled", 1e3, m=8, p=2, s=2, ctx="fp32").to_numpy()


def difference_of_squares(x, y):
    a = x * x
    b = y * y
    return a - b


def cholqr(A):
    G = A.T @ A
    R = scipy.linalg.cholesky(G)
    return scipy.linalg.solve_triangular(R, A.T, trans="T").T, R


def test_the_worst_case_and_the_condition_are_those_on_paper():
    found = ro.explain(difference_of_squares, 5.0, 3.0, ctx="fp32")
    assert [line.worst_case for line in found.lines] == pytest.approx([25 / 16, 9 / 16, 1])
    assert (found.error, found.worst_case, found.condition) == pytest.approx((0, 50 / 16, 68 / 16))
    assert found.worst is found.lines[0] and "worst case 3.1 u, condition 4.2" in repr(found)
    data = json.loads(json.dumps(found.to_dict()))
    assert (data["worst_case"], data["condition"], data["lines"][2]["worst_case"]) == (50 / 16, 68 / 16, 1)


def test_arrays_are_measured_in_the_two_norm_and_the_worst_result_counts():
    x, y = np.array([5.0, 7, 3]), np.array([3.0, 6, 9])
    expected = np.linalg.norm(x * x + y * y + abs(x * x - y * y)) / np.linalg.norm(x * x - y * y)
    assert ro.explain(difference_of_squares, x, y).worst_case == pytest.approx(expected)
    both = ro.explain(lambda x, y: (x * y, 7, difference_of_squares(x, y)), x, y)
    assert both.worst_case == pytest.approx(expected)


def test_the_condition_of_a_linear_system_is_skeels():
    A, b = scipy.linalg.hilbert(4), np.ones(4)
    x = np.linalg.solve(A, b)
    skeel = (abs(np.linalg.inv(A)) @ (abs(A) @ abs(x) + abs(b)))[0] / abs(x[0])
    assert ro.explain(lambda A, b: np.linalg.solve(A, b)[0], A, b).condition == pytest.approx(skeel)


@pytest.mark.parametrize("error", ["loo", "residual", "cholesky_residual", "forward"])
@pytest.mark.parametrize("method", ["MGS", "BCGSI+A-1S", "BCGS-PIP:high=fp64", cholqr])
def test_the_parts_add_up_and_the_real_error_lies_below(method, error):
    found = ro.explain(method, X, ctx="fp32", s=2, error=error)
    assert sum(line.worst_case for line in found.lines) == pytest.approx(found.worst_case, rel=1e-12)
    assert found.error < found.worst_case < 300 * found.error


def test_a_factor_that_is_not_returned_adds_no_error():
    whole = ro.explain(cholqr, X, ctx="fp32")
    only_q, only_r = ro.explain(lambda A: cholqr(A)[0], X, ctx="fp32"), ro.explain(lambda A: cholqr(A)[1], X)
    assert only_q.worst_case == pytest.approx(whole.worst_case) and whole.condition == 0
    assert only_r.worst_case == pytest.approx(whole.worst_case - whole.lines[2].worst_case, rel=0.01)


def test_an_error_function_of_ones_own_has_a_worst_case_if_it_is_like_a_norm():
    found = ro.explain(difference_of_squares, 5.0, 3.0, error=lambda r, x, y: abs(r - (x * x - y * y)))
    assert (found.worst_case, found.condition) == pytest.approx((50, 68))
    for measure in (
        lambda QR, A: ro.loss_of_orthogonality(QR[0]),
        lambda QR, A: np.sum((QR[0] @ QR[1] - A) ** 2),
    ):
        found = ro.explain(cholqr, X, ctx="fp32", error=measure)
        assert found.worst_case is None and "not like a norm" in found.notes[-1] and found.worst.error > 0


def test_a_run_too_large_for_the_tape_keeps_all_else(monkeypatch):
    whole = ro.explain(cholqr, X, ctx="fp32")
    monkeypatch.setattr(recording, "MAX_TERMS", 100)
    found = ro.explain(cholqr, X, ctx="fp32")
    assert (found.worst_case, found.condition, found.worst.worst_case) == (None, None, None)
    assert [line.error for line in found.lines] == pytest.approx([line.error for line in whole.lines])
    assert "too large for the tape" in found.notes[-1] and "None" not in repr(found) + found._repr_html_()
    found = ro.explain(cholqr, **SMALL)
    assert [round(line.exponent) for line in found.lines] == [2, 2, 1] and found.worst_case is None


def test_over_a_range_the_constant_is_that_of_the_worst_case_on_one_matrix():
    found = ro.explain("CholQR", **SMALL)
    assert found.worst_case_exponent == 2 and found.condition is None
    assert sum(line.worst_case for line in found.lines) == pytest.approx(found.worst_case)
    A = ro.make_matrix("piled", 1e12, m=12, p=3, s=2, ctx="mp200")
    expected = ro.explain("CholQR", A).worst_case / ro.condition_number(A) ** 2
    assert found.worst_case == pytest.approx(expected, rel=0.3)


def test_the_worst_case_of_a_sum_grows_like_half_its_length():
    found = ro.explain("sum_recursive")
    assert (found.worst_case, found.worst_case_exponent) == (pytest.approx(0.5, rel=0.05), 1)


def test_the_number_of_runs_does_not_grow_with_the_lines():
    runs = []

    def longer(A):
        runs.append("longer")
        A = A * 3
        A = A / 3
        A = A * 5
        return cholqr(A / 5)

    def shorter(A):
        runs.append("shorter")
        return cholqr(A)

    assert (len(ro.explain(longer, **SMALL).lines), len(ro.explain(shorter, **SMALL).lines)) == (7, 3)
    assert runs.count("longer") == runs.count("shorter")


def test_a_measure_of_the_largest_entry_misses_no_line():
    assert [round(line.exponent) for line in ro.explain("cholesky").lines] == [0, 0, 0]


def one_minus_exp(x):
    y = np.exp(-x)
    return 1 - y


@pytest.mark.parametrize("x", [1e-30, 1e-100, 1e-300])
def test_the_reference_does_not_cancel_too(x):
    found = ro.explain(one_minus_exp, x)
    assert (found.error, found.worst.error, found.worst_case) == pytest.approx((2**53, 2**53, 1 / x))
    assert found.cure(tol=1e-10) is None
    (advice,) = (note for note in found.notes if "More than twice the bits" in note)
    cure = found.cure(tol=1e-10, high=advice.split('"')[1])
    assert float(ro.run(one_minus_exp, x, ctx="fp64", high=cure.high, high_lines=cure)) == pytest.approx(
        x, abs=0
    )


def test_a_missing_cure_has_its_reason():
    found = ro.explain(one_minus_exp, 1e-20)
    assert found.cure(tol=1e-15) is None and "mp212 is enough" in found.why_no_cure(1e-15)
    assert found.cure(tol=1e-9) and not found.why_no_cure(1e-9)
    assert "still rounded to fp16" in ro.explain(one_minus_exp, 0.3, ctx="fp16").why_no_cure(1e-9)


def test_a_loss_that_the_inputs_do_not_foretell_is_found_too():
    def hidden(x):
        tiny = np.exp(-x)
        return 1 + ((1 + tiny) - 1) / tiny

    assert ro.explain(hidden, 600.0).error == pytest.approx(2**52)
    assert ro.explain(lambda x: (1 + np.exp(-x)) - 1, 600.0).error == pytest.approx(2**53)
    given = ro.explain(lambda x: np.expm1(x), 1e-100, error=lambda r, x: abs(r / (np.exp(x) - 1) - 1))
    assert given.error < 1


def test_a_true_result_of_zero_has_an_absolute_error():
    found = ro.explain(lambda x: np.sqrt(x) ** 2 - x, 2.0)
    assert (found.error, found.worst_case) == pytest.approx((4, 6)) and "absolute" in " ".join(found.notes)


GENERATOR = np.random.default_rng(0)


@pytest.mark.parametrize(
    "draw",
    [
        np.random.rand,
        np.random.default_rng(1).random,
        np.random.RandomState(1).rand,
        lambda n: GENERATOR.random(n),
        lambda n: np.random.default_rng().random(n),
        lambda n: np.array([random.random() for _ in range(n)]),
    ],
)
def test_every_run_gets_the_same_random_numbers(draw):
    def power_step(A):
        w = A @ draw(len(A))
        return w / np.linalg.norm(w)

    found = ro.explain(power_step, np.arange(1.0, 17).reshape(4, 4), ctx="fp32")
    assert max(found.error, found.worst.error) < found.worst_case < 10
    assert np.random.default_rng().random() != np.random.default_rng().random()


def test_a_result_that_cannot_be_repeated_is_named():
    found = ro.explain(lambda x: x * random.SystemRandom().random(), 3.0)
    assert "not to be trusted" in " ".join(found.notes)


def test_wrong_entries_beside_a_large_one_are_named():
    def window_sums(x):
        sums = [x[0] + x[1]]
        for i in range(2, len(x)):
            sums.append(sums[-1] + x[i] - x[i - 2])
        return sums

    found = ro.explain(window_sums, [1e17, 1, 2, 3])
    assert found.error < 1 and "wrong in 2 of its 3 entries" in " ".join(found.notes)
    assert "entries." not in " ".join(ro.explain(window_sums, [1.1, 1, 2, 3]).notes)
    Q = ro.explain(lambda A: cholqr(A)[0].T @ cholqr(A)[0], np.eye(3) + 0.1, error="forward")
    assert "wrong in" not in " ".join(Q.notes)  # its zeros have no digits to lose


def test_an_exception_that_rounding_causes_is_blamed_on_a_line():
    def draw(weights, r):
        halves = weights / 2
        edges = np.cumsum(halves)
        k = 0
        while edges[k] < r:
            k += 1
        return k

    found = ro.explain(draw, np.full(100, 0.02), 0.95, ctx="bf16:rounding=down")
    assert found.error == np.inf and "cumsum" in found.worst.source and "IndexError" in " ".join(found.notes)
    with pytest.raises(IndexError):
        ro.explain(draw, np.full(100, 0.02), 2.0, ctx="fp16")


def test_a_step_size_from_finfo_is_that_of_the_real_run():
    def slope(x):
        h = np.sqrt(np.finfo(float).eps)
        rise = np.sin(x + h) - np.sin(x)
        return rise / h

    found = ro.explain(slope, 1.0)
    # The difference quotient is off by h/2·tan(1), and h is 2^27 u.
    assert f"still {2**26 * np.tan(1) / 1e8:.2g}e8 u" in " ".join(found.notes)
    assert 1e6 < found.lines[1].error < found.lines[1].worst_case and found.lines[2].error <= 1


def test_a_loop_that_rounding_keeps_going_is_stopped(monkeypatch):
    monkeypatch.setattr(study, "_SPARE_WORK", 0)

    def count_up(x):
        total = 2040 * x
        while total < 2052:
            total = total + x
        return total

    found = ro.explain(count_up, 1.0, ctx="fp16")
    assert found.error == np.inf and "In fp16 a loop does not seem to end" in " ".join(found.notes)
    assert found.lines[-1].error is None and f"only {found.lines[-1].name} rounds" in " ".join(found.notes)


def test_a_wrong_index_is_blamed_on_the_line_that_decides_it():
    def best(A, x):
        y = x * 3
        scores = A @ y
        return np.argmax(scores)

    A = np.array([[1, 1 / 1024], [1, 1 / 512]])
    found = ro.explain(best, A, np.ones(2), ctx="bf16")
    assert [line.error for line in found.lines] == [0, 2**8] and found.worst_case is None
    assert found.cure(tol=0.5) == [found.lines[1]] and ro.explain(best, A, np.ones(2)).error == 0


def test_integers_are_counts_and_indices_unless_they_are_the_data():
    def power(x, k):
        y = x
        for _ in range(k):
            y = y * x
        return y

    assert ro.explain(power, 1.1, 2, ctx="fp16").worst_case == pytest.approx(2)
    assert ro.explain(power, 3, 2, ctx="fp16").condition == pytest.approx(3)
    assert ro.explain(difference_of_squares, [5], [3], ctx="fp16").worst_case == 50 / 16
    for x in ([1.0, 3, 5], [1, 3, 5]):
        assert ro.explain(lambda x, at: x[at].sum(), x, [1, 2], ctx="fp16").worst_case == 1
    harmonic = ro.explain(lambda n, scale: sum(1 / k for k in range(1, n)), 5, "none", ctx="fp16")
    assert 0 < harmonic.error < harmonic.worst_case


@pytest.mark.slow
def test_a_function_of_scipy_shows_its_lines_and_can_be_cured():
    from scipy.sparse.linalg import minres

    A, b = scipy.linalg.hilbert(3), np.ones(3)
    found = ro.explain(minres, A, b, ctx="fp32", maxiter=3)
    assert {line.file for line in found.lines} == {minres.__code__.co_filename} and found.error > 10
    cure = found.cure(tol=found.error * 2**-24 / 10)
    x, _ = ro.run(minres, A, b, ctx="fp32", maxiter=3, high="fp64", high_lines=cure)
    exact, _ = ro.run(minres, np.float32(A), b, ctx="mp200", maxiter=3)
    assert np.linalg.norm(x.to_numpy() - exact.to_numpy()) == pytest.approx(
        cure.reached * np.linalg.norm(exact.to_numpy()), rel=1e-3
    )


def test_a_library_function_with_no_lines_is_one_line():
    A, b = scipy.linalg.hilbert(3), np.ones(3)
    found = ro.explain(np.linalg.solve, A, b, ctx="fp32")
    inside = ro.explain(lambda A, b: np.linalg.solve(A, b), A, b, ctx="fp32")
    assert (found.error, found.worst_case, found.worst.error) == (
        inside.error,
        inside.worst_case,
        inside.worst.error,
    )
    assert "solve(...)" in repr(found) and ro.explain(np.exp, 0.3).worst_case == pytest.approx(1)
    cured = ro.run(np.linalg.solve, A, b, ctx="fp32", high="fp64", high_lines=found.cure(tol=1e-7))
    assert cured.to_numpy() == pytest.approx(np.linalg.solve(np.float32(A).astype(float), b), rel=2**-24)


def test_a_sparse_matrix_is_an_input_and_an_array_given_twice_stays_one():
    from scipy.sparse import csr_array

    A, x = np.array([[3.0, 0], [5, 7]]), np.array([1.1, 1.3])
    dense, sparse = (ro.explain(lambda A, x: (A @ x, A / 3), M, x) for M in (A, csr_array(A)))
    assert (sparse.worst_case, sparse.condition) == pytest.approx((dense.worst_case, dense.condition))

    assert ro.explain(scipy.sparse.linalg.cg, csr_array(A @ A.T), x, ctx="fp32").condition > 1

    def tripled_less(a, b):
        a *= 3
        return a - b

    assert ro.explain(tripled_less, x, x).worst_case == 0


@pytest.mark.filterwarnings("ignore::roundoff.ContextWarning")
def test_what_leaves_the_tape_is_named_and_a_cast_can_be_lowered():
    def through_doubles(x):
        y = x * 3
        return y * x.ctx.array(y.to_numpy().sum())

    def through_single(x):
        y = (x * 3).astype(np.float32)
        return y @ y

    for function, words in ((through_doubles, "out of the context"), (through_single, "computed in fp32")):
        found = ro.explain(function, [1.0, 3.0], ctx="fp16")
        assert found.worst_case is None and words in found.notes[-1]
    lowered = ro.explain(through_single, [1.0, 3.0], ctx="fp16", dtypes={"float32": "fp16"})
    assert [line.worst_case for line in lowered.lines] == pytest.approx([2, 2])


def test_a_high_line_is_one_of_the_functions_own_file(tmp_path, monkeypatch):
    (tmp_path / "thirds_helper.py").write_text("\n\n\ndef third(x):\n    return x / 3 * 3 - x\n")
    (tmp_path / "thirds_main.py").write_text(
        "from thirds_helper import third\n\n\ndef both(x):\n    return x / 7 * 7 - x, third(x)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    from thirds_main import both

    x = np.float16(np.linspace(1, 2, 50))
    own, helpers = ro.run(both, x, ctx="fp16", high="fp64", high_lines=[5])
    assert not own.any() and helpers.any() and helpers.tolist() == (x / 3 * 3 - x).tolist()


def test_it_says_when_the_lines_do_not_account_for_the_whole():
    def product_of_errors(x):
        a = x / 3 * 3 - x
        b = x / 7 * 7 - x
        return 1 + a * b * 2.0**40

    x = next(x for x in np.linspace(1, 2, 50) if float(ro.run(product_of_errors, x, ctx="fp32")) != 1)
    found = ro.explain(product_of_errors, x, ctx="fp32")
    assert found.error > 1000 > found.worst.error and "First order does not hold" in " ".join(found.notes)
    assert "does not hold" not in " ".join(ro.explain(cholqr, X).notes)


def test_a_nan_at_the_edge_of_a_domain_has_its_line():
    def angle(x, y):
        cosine = x @ y / (np.linalg.norm(x) * np.linalg.norm(y))
        return np.arccos(cosine)

    vectors = np.random.default_rng(0).random((30, 3))
    for x in [x for x in vectors if not ro.run(angle, x, x, ctx="fp64").isfinite()][:4]:
        found = ro.explain(angle, x, x)
        assert found.error == np.inf and found.lines[1].events == ("invalid operation",)
    with pytest.raises(ValueError, match=r"even in mp\d+.*invalid operation is in line"):
        ro.explain(lambda x: np.arccos(x * 3), 0.5)


def test_the_search_gets_its_whole_budget_for_a_steep_error_or_when_asked(monkeypatch):
    search, budgets = hardest.hardest_family, []

    def noting(*arguments):
        budgets.append(arguments[-1])
        return search(*arguments[:-1], 5)

    monkeypatch.setattr(hardest, "hardest_family", noting)
    for method, asked in (("CholQR", None), ("CholQR", True), ("CGS", None)):
        ro.explain(method, m=12, p=3, s=2, search=asked)
    assert budgets == [80, 300, 300]
