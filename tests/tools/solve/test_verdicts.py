"""What "converged" promises, and which cause is named when a solve fails."""

import json
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, seed, settings
from hypothesis import strategies as st

import roundoff as ro
from roundoff.arithmetic.syncs import count_syncs
from roundoff.cli.main import main
from roundoff.solvers import limits
from roundoff.solvers.cg import VARIANTS

SMALL = np.array([[2.0, 1], [1, 3]])
SOLVERS = [ro.gmres, ro.cg]
U = 2.0**-53


def laplacian(side):
    line = scipy.sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(side, side))
    return scipy.sparse.kronsum(line, line).tocsr()


def neumann(n):
    """Return a singular matrix whose null vector is constant."""
    differences = scipy.sparse.diags_array([-1.0, 1], offsets=[0, 1], shape=(n - 1, n))
    return (differences.T @ differences).tocsr()


def squared_residual(A, b, x):
    A, b, x = (np.vectorize(Fraction, otypes=[object])(np.asarray(part, float)) for part in (A, b, x))
    return sum((b - A @ x) ** 2)


@seed(1)
@settings(max_examples=60, deadline=None, database=None)
@given(
    factor=st.lists(st.integers(-3, 3), min_size=9, max_size=9),
    scales=st.lists(st.sampled_from([0, 0, 3, 30]), min_size=3, max_size=3),
    b=st.lists(st.integers(-4, 4), min_size=3, max_size=3),
    distance=st.sampled_from([0, 1, 2**10, 2**60]),
    ctx=st.sampled_from(["bf16", "fp32", "fp64"]),
    method=st.sampled_from([*VARIANTS, {}, {"s": 2}, {"restart": 2}, {"M": "jacobi"}]),
)
def test_a_converged_x_is_never_worse_than_the_start_or_than_zero(factor, scales, b, distance, ctx, method):
    F, d = np.reshape(factor, (3, 3)), 2.0 ** np.array(scales)
    F[:, 0] += ~F.any(axis=1)  # CG needs a positive diagonal.
    A, x0 = d[:, None] * (F @ F.T) * d, distance * np.array([1.0, -1, 0.5])  # All three formats hold them.
    if isinstance(method, str):
        h = ro.cg(A, b, x0=x0, ctx=ctx, variant=method)
    else:
        h = ro.gmres(A, b, x0=x0, ctx=ctx, **method)
    assert h.converged == (h.limit is None)
    if h.converged:
        before = min(squared_residual(A, b, x0), squared_residual(A, b, np.zeros(3)))
        assert squared_residual(A, b, h.x.to_numpy()) <= before
    if round(np.linalg.det(F)):
        assert h.limit != "singular"
    assert h.limit != "indefinite" and (distance or h.limit != "start")


@pytest.mark.parametrize("solve", SOLVERS)
def test_a_zero_b_gives_a_zero_x_from_any_start(solve):
    h = solve(SMALL, [0, 0], x0=[1, 1])
    assert h.converged and h.x.tolist() == [0, 0]


@pytest.mark.parametrize("solve", SOLVERS)
@pytest.mark.parametrize(("b", "x0"), [([1, 1], [100, -70]), ([1, 1j], [1e20, 3e19]), ([1e-300] * 2, [1, 1])])
def test_a_distant_start_is_named(solve, b, x0):
    h = solve(SMALL, b, x0=x0)
    assert h.limit == "start"
    assert abs(h.x.to_numpy() - np.linalg.solve(SMALL, b)).max() < 100 * U * max(x0)


def test_a_restart_follows_a_krylov_space_that_closes_too_early():
    h = ro.gmres(3 * np.eye(5), np.full(5, 0.1), x0=1e9 * np.arange(5), restart=3)
    assert h.converged and h.x.to_numpy() == pytest.approx(0.1 / 3, rel=100 * U, abs=0)


@pytest.mark.parametrize("tol", [None, 1e-8])
@pytest.mark.parametrize(("solve", "options"), [(ro.cg, {}), (ro.gmres, {"restart": 3})])
def test_one_huge_entry_does_not_end_a_solve(solve, options, tol):
    h = solve(np.diag([1e20, 1, 1]), np.ones(3), tol=tol, **options)
    assert h.converged and h.x.to_numpy() == pytest.approx([1e-20, 1, 1], rel=(tol or U) ** 0.5, abs=0)


@pytest.mark.parametrize("solve", SOLVERS)
def test_a_small_backward_error_in_half_precision_is_not_enough(solve):
    A, b = laplacian(16), np.ones(256)
    h = solve(A, b, ctx="fp16")
    assert (h.converged, h.limit) == (False, "precision") and h.backward_error.min() < 2.0**-11
    assert np.linalg.norm(b - A @ h.x.to_numpy()) / 16 == pytest.approx(h.residual.min())


@pytest.mark.parametrize("solve", SOLVERS)
@pytest.mark.parametrize("ctx", ["bf16", "fp64", "mp80"])
def test_a_singular_system_without_a_solution_is_named(solve, ctx):
    assert solve(neumann(6), np.arange(6), ctx=ctx).limit == "singular"


def test_a_backward_error_that_falls_only_as_x_grows_is_not_convergence():
    b = np.random.default_rng(0).standard_normal(12)
    b += 1e-4 - b.mean()
    h = ro.gmres(neumann(12), b)
    assert h.limit == "singular" and ro.gmres(neumann(12), b - 1e-4).converged


def test_a_large_singular_matrix_is_found_by_its_sparse_factors():
    A = scipy.sparse.block_diag([neumann(3) / 3] * 400)
    assert ro.gmres(A, np.tile([1.0, 2, 4], 400)).limit == "singular"


@pytest.mark.parametrize(
    ("solve", "A", "b", "options", "limit"),
    [
        (ro.gmres, np.diag([1e20, 1, 1]), [1, 1, 1], {}, "scaling"),
        (ro.cg, np.diag([1e20, 1, 1]), [1, 1, 1], {"variant": "chronopoulos_gear"}, "recurrence"),
        (ro.cg, np.diag([1e300, 1e-300]), [1, 1], {}, "range"),
        (ro.gmres, 1e100 * SMALL, [1e-300, 1e-300], {}, "range"),
        (ro.gmres, np.diag([1, 1e-9]), [1, 1], {"ctx": "fp16"}, "range"),
        (ro.gmres, [[1, 1], [1, 1.001]], [1, 2], {"ctx": "bf16"}, "precision"),
        (ro.gmres, SMALL, [1, 2], {"M": np.diag([1, 0])}, "singular"),
        (ro.cg, neumann(6), [1, -1, 2, 0, -2, 0], {"maxiter": 1}, "steps"),
        # No method that multiplies by this M can succeed, and nothing tests a function for its rank.
        (ro.gmres, SMALL, [1, 2], {"M": lambda v: v * np.array([1.0, 0])}, "unknown"),
    ],
)
def test_only_a_confirmed_cause_is_named(solve, A, b, options, limit):
    assert solve(A, b, **options).limit == limit


def test_a_control_is_hidden_from_the_count_of_syncs_and_from_an_observer():
    seen = []
    with count_syncs() as counted, ro.tracing(lambda k, _: seen.append(k)):
        h = ro.gmres(SMALL, [1, 1], x0=[1e9, 3], method="BCGSI+A")
    assert h.limit == "start" and counted.count == h.syncs[-1] and seen.count(1) == 1


@pytest.mark.parametrize("huge", ["A.mtx", "b.mtx", "M.mtx"])
def test_the_command_refuses_too_many_unknowns_before_it_takes_memory(huge, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name in ("A.mtx", "b.mtx", "M.mtx"):
        n = 40_000_000 if name == huge else 1
        (tmp_path / name).write_text(f"%%MatrixMarket matrix coordinate real general\n{n} {n} 1\n1 1 1\n")
    tracemalloc.start()
    try:
        assert main(["solve", "A.mtx", "--rhs", "b.mtx", "--preconditioner", "M.mtx"]) == 2
        assert tracemalloc.get_traced_memory()[1] < 40e6  # This is one byte for each row.
    finally:
        tracemalloc.stop()
    assert "10,000,000 unknowns" in capsys.readouterr().err


def test_the_command_refuses_a_large_matrix_that_is_almost_empty(tmp_path, capsys):
    path = tmp_path / "A.mtx"
    path.write_text("%%MatrixMarket matrix coordinate real general\n200001 200001 1\n1 1 1\n")
    assert main(["solve", str(path)]) == 2 and "200,000" in capsys.readouterr().err


def test_the_solvers_refuse_what_would_not_fit(monkeypatch):
    huge = scipy.sparse.coo_array(([1.0], ([0], [0])), shape=(10**9, 10**9))
    for A, b, words in [(huge, [1], "unknowns"), (SMALL, huge, "vector of length 2")]:
        with pytest.raises(ValueError, match=words):
            ro.gmres(A, b)
    with pytest.raises(ValueError, match="unknowns are over the limit"):
        ro.cg(scipy.sparse.eye_array(20_000), np.ones(20_000), ctx="mp100000")
    monkeypatch.setattr(limits, "MAX_BASIS_BYTES", 4 * 36 * 8)
    with pytest.raises(ValueError, match="s may be at most 2"):
        ro.gmres(laplacian(6), np.arange(36), s=3)
    for b, steps in [(np.arange(36), 4), (1j * np.arange(36), 2)]:
        h = ro.gmres(laplacian(6), b)
        assert (h.limit, h.steps[-1]) == ("steps", steps)


@pytest.mark.parametrize("flags", [[], ["--scale"]])
def test_a_matrix_market_vector_serves_as_the_right_hand_side(flags, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    ro.save_matrix("A.mtx", np.diag([1, 2]))
    (tmp_path / "b.mtx").write_text("%%MatrixMarket vector coordinate complex general\n2\n1 0 3\n2 2 0\n")
    assert main(["solve", "A.mtx", "--rhs", "b.mtx", "--json", *flags]) == 0
    (solve,) = json.loads(capsys.readouterr().out)["solves"]
    # The first step leaves the sine of the angle between b = (3i, 2) and Ab = (3i, 4).
    assert solve["converged"] and solve["residual"][0] == pytest.approx(6 / (5 * 13**0.5))
