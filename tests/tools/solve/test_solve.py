import json
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg

import roundoff as ro
from roundoff.algorithms.catalog import BUILT_IN
from roundoff.algorithms.factorization import configure
from roundoff.arithmetic.syncs import count_syncs
from roundoff.cli.main import main
from roundoff.solvers.cg import VARIANTS

N = 24
RNG = np.random.default_rng(0)
A, B = 2 * np.eye(N) + RNG.standard_normal((N, N)) / 6, RNG.standard_normal(N)
LAPLACIAN = scipy.sparse.diags_array([-1.0, 2.1, -1.0], offsets=[-1, 0, 1], shape=(N, N)).tocsr()
SOLVERS = [ro.gmres, ro.cg]


def least_residuals(A, b, steps):
    """By LAPACK, from an orthonormal basis of the Krylov space."""
    V, found = b[:, None] / np.linalg.norm(b), []
    for _ in range(steps):
        found.append(np.linalg.norm(b - A @ V @ np.linalg.lstsq(A @ V, b)[0]) / np.linalg.norm(b))
        V = np.linalg.qr(np.column_stack([V, A @ V[:, -1]]))[0]
    return np.array(found)


LEAST = least_residuals(A, B, 7)


def traced_gmres(**options):
    """Return the history of a solve, the matrix that it has factored, and the Q of that."""
    blocks = []
    with ro.tracing(lambda k, seen: blocks.append((seen["X_k"].copy(), seen["Q_k"].copy()))):
        h = ro.gmres(A, B, tol=0, **options)
    X, Q = map(np.hstack, zip(*blocks, strict=True))
    return h, X, Q


@pytest.mark.parametrize("method", [m.name for m in BUILT_IN if not m.orthonormalizes_sketch])
def test_every_method_minimizes_the_residual(method):
    for s, lookahead in [(1, True), (3, True), (2, False)]:
        h = ro.gmres(A, B, method=method, s=s, lookahead=lookahead, tol=0, maxiter=7)
        assert h.steps.tolist() == [*range(s, 7, s), 7]
        assert h.residual == pytest.approx(LEAST[h.steps - 1], rel=1e-6)
        assert (h.syncs is None) == ("syncs are not counted" in " ".join(repr(h).split()))


@pytest.mark.parametrize(
    "method", [m.name for m in BUILT_IN if configure(m.name).is_incremental and not m.orthonormalizes_sketch]
)
def test_a_solver_gets_the_bits_of_qr_on_the_finished_matrix(method):
    _, X, Q = traced_gmres(ctx="fp32:summation=sequential", method=method, maxiter=5)
    assert (ro.qr(X, method, s=1).Q == Q).all()


@pytest.mark.parametrize(
    ("method", "options", "per_block"),
    [
        ("BCGSI+A-1S", {}, 1),
        ("BCGSI+P-1S", {}, 1),
        ("BCGSI+LS", {}, 1),
        ("BMGS-CWY", {}, 1),
        ("BCGSI+A-1S", {"lookahead": False}, 2),
        ("BCGSI+P-1S", {"lookahead": False}, 2),
        ("BCGSI+A-2S", {}, 2),
        ("BCGSI+A:TSQR", {}, 4),
        ("RBGS", {}, 2),
        ("DCGS2", {}, 2),  # one for each column
    ],
)
def test_the_syncs_are_those_that_are_taken(method, options, per_block):
    with count_syncs() as counted:
        h = ro.gmres(A, B, method=method, s=2, tol=0, maxiter=12, **options)
    assert set(np.diff(h.syncs)[:-1]) == {per_block} and h.syncs[-1] == counted.count


def test_looking_ahead_does_not_leave_the_range():
    h = ro.gmres(1e3 * A, 100 * B, ctx="fp16", method="DCGS2", tol=0, maxiter=20)
    assert h.steps[-1] > 10 and h.backward_error.min() < 2.0**-11


@pytest.mark.parametrize("ctx", ["bf16", "fp32:rounding=stochastic", "fp64", "mp100"])
@pytest.mark.parametrize("solve", SOLVERS)
def test_the_backward_error_is_that_of_exact_fractions(solve, ctx):
    matrix, b = LAPLACIAN[:8, :8], np.arange(1.0, 9)
    held = ro.context("bf16").array(matrix.toarray()).to_numpy()
    h = solve(scipy.sparse.csr_array(held), b, ctx=ctx, tol=0, maxiter=8, solution=np.linalg.solve(held, b))
    x = np.array([Fraction(*entry.as_integer_ratio()) for entry in h.x])
    residual = np.vectorize(Fraction)(b) - np.vectorize(Fraction)(held) @ x
    eta = np.linalg.norm(residual.astype(float)) / (
        np.linalg.norm(held) * np.linalg.norm(x.astype(float)) + np.linalg.norm(b)
    )
    assert h.backward_error.min() == pytest.approx(eta, rel=1e-4, abs=0) and eta < 10 * h.ctx.unit_roundoff
    assert h.error.min() < max(100 * h.ctx.unit_roundoff, 1e-15)


@pytest.mark.parametrize("ctx", ["fp32", "fp64", "mp80"])
def test_the_figures_of_the_basis_are_those_of_the_measures(ctx):
    h, X, Q = traced_gmres(ctx=ctx, method="BCGSI+A", s=3, maxiter=9)
    basis = X.to_numpy()[:, :-1]
    basis[:, ::3] = Q.to_numpy()[:, :-1:3]  # A block is v, Av and A²v, where v is the last column of Q.
    unit = basis / np.linalg.norm(basis, axis=0)
    assert h.loo == pytest.approx([ro.loss_of_orthogonality(Q[:, : k + 1]) for k in h.steps], rel=1e-3, abs=0)
    assert h.basis_condition == pytest.approx([ro.condition_number(unit[:, :k]) for k in h.steps], rel=1e-3)


@pytest.mark.parametrize(
    "options", [{"polynomial": "newton"}, {"arnoldi": "modified"}, {"shifts": [2 + 0.5j, 2 - 0.5j]}]
)
def test_other_bases_span_the_same_space_and_are_better_conditioned(options):
    other, monomial = (ro.gmres(A, B, s=6, tol=0, maxiter=6, **one) for one in (options, {}))
    assert other.residual[0] == pytest.approx(LEAST[5], rel=1e-8)
    assert other.basis_condition[0] < monomial.basis_condition[0] / 50


def test_restarts_give_scipys_iterates():
    theirs, _ = scipy.sparse.linalg.gmres(A, B, x0=B, restart=3, maxiter=4, rtol=0)
    h = ro.gmres(A, B, x0=B, restart=3, maxiter=12, tol=0)
    assert h.x.to_numpy() == pytest.approx(theirs, rel=1e-10) and len(h.loo) == 12


SCALES = 2.0 ** np.arange(N)
SCALED = SCALES[:, None] * LAPLACIAN.toarray() * SCALES
JACOBI = 1 / SCALED.diagonal()


@pytest.mark.parametrize("variant", VARIANTS)
def test_preconditioned_cg_gives_scipys_iterates(variant):
    b, iterates = SCALES * B, []
    scipy.sparse.linalg.cg(
        SCALED, b, M=np.diag(JACOBI), maxiter=6, rtol=0, callback=lambda x: iterates.append(x.copy())
    )
    h = ro.cg(SCALED, b, variant=variant, M="jacobi", maxiter=6, tol=0)
    assert h.residual == pytest.approx([np.linalg.norm(b - SCALED @ x) / np.linalg.norm(b) for x in iterates])
    assert set(np.diff(h.syncs)) == {2 if variant == "standard" else 1}


def test_a_preconditioner_may_be_a_matrix_a_function_or_an_operator():
    def scaled(v):
        return JACOBI * v

    least = least_residuals(SCALED * JACOBI, B, 5)
    for M in (
        np.diag(JACOBI),
        scipy.sparse.diags_array(JACOBI),
        scaled,
        scipy.sparse.linalg.LinearOperator((N, N), scaled),
    ):
        assert ro.gmres(SCALED, B, M=M, tol=0, maxiter=5).residual == pytest.approx(least, rel=1e-5)


def test_a_users_function_serves_and_a_sketch_stays_near_the_least_residual():
    def mine(X):
        return np.linalg.qr(X)

    h = ro.gmres(A, B, method=mine)
    assert h.converged and h.syncs is None and h.residual[:7] == pytest.approx(LEAST)
    for method in (None, "CGS2", "RBGS", "SketchedQR"):
        h = ro.gmres(A, B, method=method, sketch=60, tol=0, maxiter=7)
        assert (LEAST * 1.0001 < h.residual).any() and (h.residual < 2 * LEAST).all() and h.loo.max() < 1e-12


@pytest.mark.parametrize("s", [1, 4])
@pytest.mark.parametrize(
    "method", ["MGS", "CGS-P", "BCGSI+A", "BCGSI+A-1S", "BCGSI+P-1S-2S", "CholQR", "HouseQR", "RGS"]
)
def test_a_lucky_breakdown_is_convergence(method, s):
    for matrix, b in [
        (np.eye(6), np.eye(6)[0]),
        (np.diag([1.0, 1, 2, 2] * 4), np.ones(16)),
        ([[3.0]], [1.0]),
    ]:
        h = ro.gmres(matrix, b, method=method, s=s)
        assert h.converged and h.x.to_numpy() == pytest.approx(np.linalg.solve(matrix, b))


def test_after_a_breakdown_there_is_a_history_and_a_best_iterate():
    h = ro.gmres(np.diag(np.linspace(1, 2, 50)), np.ones(50), ctx="fp32", method="CholQR", tol=0)
    assert not h.converged and "Cholesky" in h.reason and h.steps[-1] < 50
    assert 0 < h.backward_error.min() < 1e-3 and json.dumps(h.to_dict(), allow_nan=False)


@pytest.mark.parametrize(
    ("solve", "matrix", "b", "options", "limit"),
    [
        (ro.gmres, np.diag([1.0, 2, 0]), [1, 1, 1], {}, "singular"),
        (ro.gmres, np.zeros((3, 3)), [1, 1, 1], {}, "singular"),
        (ro.gmres, A - np.outer(A @ B, B) / (B @ B), np.ones(N), {}, "singular"),
        (ro.cg, [[1.0, 2], [2, 1]], [1, -1], {}, "indefinite"),
        (ro.cg, [[1.0, 2], [2, 1]], [1, 0], {"variant": "pipelined"}, "indefinite"),
        (ro.cg, LAPLACIAN, B, {"M": -np.eye(N)}, "indefinite"),
        (ro.gmres, A / 1000, B * 1000, {"ctx": "fp16"}, "range"),
        (ro.cg, LAPLACIAN / 1000, B * 1000, {"ctx": "fp16"}, "range"),
        (ro.gmres, A * 1000, B / 1000, {"ctx": "fp16"}, "range"),
        (ro.gmres, A, B, {"maxiter": 3}, "steps"),
        (ro.gmres, np.roll(np.eye(5), 1, 0), np.eye(5)[0], {"restart": 2}, "steps"),
        (ro.cg, np.diag(np.logspace(0, 4, N)), B, {"variant": "pipelined", "maxiter": 2000}, "recurrence"),
    ],
)
def test_a_failure_says_what_limits_it(solve, matrix, b, options, limit):
    h = solve(matrix, b, **options)
    assert (
        (h.converged, h.limit) == (False, limit)
        and np.isfinite(h.x).all()
        and h.reason in " ".join(repr(h).split())
    )


@pytest.mark.parametrize("solve", SOLVERS)
@pytest.mark.parametrize(
    ("matrix", "b", "options", "words"),
    [
        (A[:5], B[:5], {}, "must be square"),
        (LAPLACIAN, B[:5], {}, "vector of length 24"),
        (LAPLACIAN * 1e6, B, {"ctx": "fp16"}, "entries of A overflow fp16"),
        (LAPLACIAN, B * 1e-12, {"ctx": "fp16"}, "all entries of b underflow"),
        (LAPLACIAN * np.nan, B, {}, "not finite"),
        (scipy.sparse.linalg.aslinearoperator(LAPLACIAN), B, {}, "must be a matrix"),
        (LAPLACIAN, B, {"M": np.eye(3)}, "M is 3×3"),
        (LAPLACIAN, B, {"tol": -1}, "tol"),
    ],
)
def test_bad_input_is_named(solve, matrix, b, options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        solve(matrix, b, **options)


def test_cg_refuses_what_is_plainly_not_definite():
    for matrix, words in [(A, "not symmetric"), (-LAPLACIAN, "not positive definite")]:
        with pytest.raises(ValueError, match=words):
            ro.cg(matrix, B)


@pytest.mark.parametrize("solve", SOLVERS)
def test_a_zero_b_needs_no_step(solve):
    h = solve(LAPLACIAN, np.zeros(N))
    assert h.converged and not h.steps.size and not h.x.any() and h._repr_html_()


def test_rounding_delays_cg_on_strakos_matrix():
    i = np.arange(1, 49)
    eigenvalues, b = 0.1 + 99.9 * (i - 1) / 47 * 0.9 ** (48 - i), np.ones(48) / np.sqrt(48)
    runs = [
        ro.cg(np.diag(eigenvalues), b, ctx=ctx, tol=0, maxiter=125, solution=b / eigenvalues)
        for ctx in ("mp400", "fp64", "fp32")
    ]
    assert [h.steps[np.argmax(h.error < 1e-5)] for h in runs] == pytest.approx([46, 75, 109], rel=0.07)


def test_a_users_lanczos_finds_an_eigenvalue_again_and_again_only_by_rounding():
    def lanczos(eigenvalues, v, steps):
        V, alpha, beta = [0 * v, v / np.linalg.norm(v)], [], [0.0]
        for _ in range(steps):
            w = eigenvalues * V[-1] - beta[-1] * V[-2]
            alpha.append(w @ V[-1])
            w = w - alpha[-1] * V[-1]
            beta.append(np.linalg.norm(w))
            V.append(w / beta[-1])
        return np.array(alpha), np.array(beta[1:]), np.array(V[1:]).T

    i = np.arange(1, 49)
    inputs = 0.1 + 99.9 * (i - 1) / 47 * 0.9 ** (48 - i), np.ones(48)

    def copies_of_100(ctx, steps):
        alpha, beta, V = (x.to_numpy() for x in ro.run(lanczos, *inputs, steps, ctx=ctx))
        values, S = np.linalg.eigh(np.diag(alpha) + np.diag(beta[:-1], -1))
        paiges_products = abs(V[:, -1] @ V[:, :-1] @ S) * beta[-1] * abs(S[-1])
        assert paiges_products.max() < steps * 2.0**-53 * 100
        return np.sum(abs(values - 100) < 0.01)

    assert [copies_of_100("fp64", steps) for steps in (20, 32, 120)] == [1, 2, 7]
    assert copies_of_100("mp400", 47) == 1


def test_a_small_backward_error_with_a_large_residual_is_no_comfort():
    matrix, b = np.diag([1, 1e-3, 1e-4]), np.ones(3)
    h = ro.gmres(matrix, b, tol=1e-3)
    assert h.converged and h.residual[-1] > 0.1 and "far off" in h.reason
    assert "far off" not in ro.gmres(matrix, b).reason
    neumann = np.diff(np.eye(30), axis=0).T @ np.diff(
        np.eye(30), axis=0
    )  # singular, and b is not in its range
    h = ro.gmres(neumann, np.cos(np.arange(30)))
    assert h.limit == "singular" or "far off" in h.reason


@pytest.mark.parametrize(
    ("solve", "options"),
    [
        (ro.cg, {}),
        (ro.gmres, {}),
        (ro.gmres, {"s": 3, "polynomial": "newton", "method": "BCGSI+P-1S", "tol": 0}),
        (ro.gmres, {"s": 2, "sketch": 30, "tol": 0}),
    ],
)
def test_a_precision_whose_u_is_no_double(solve, options):
    eigenvalues = np.arange(1, 7)
    h = solve(np.diag(eigenvalues), eigenvalues, ctx="mp2000", **options)
    assert abs(h.x - 1).max() < h.ctx.array("1e-590") and "e-60" in repr(h)
    assert json.dumps(h.to_dict(), allow_nan=False) and h.plot()
    h = solve(np.diag(eigenvalues), eigenvalues, ctx="mp2000", maxiter=3)
    assert h.limit == "steps" and "0.00e+00" not in repr(h)


def test_a_compiled_preconditioner_is_refused_and_runs_in_doubles_on_request():
    factors = scipy.sparse.linalg.splu(scipy.sparse.csc_array(A))
    with pytest.raises(TypeError, match=r"SuperLU\.solve needs compiled code"):
        ro.gmres(A, B, M=factors.solve)
    assert ro.gmres(A, B, ctx="fp32", M=lambda v: v.ctx.array(factors.solve(v.to_numpy()))).steps[-1] <= 2


def test_a_sketch_that_is_too_short_is_named():
    assert "5 rows are too few" in ro.gmres(A, B, sketch=5).reason


def test_a_solve_that_is_cut_short_blames_nothing_else():
    h = ro.gmres(np.diag(np.geomspace(1, 100, 200)), np.ones(200), s=8, maxiter=16)
    assert h.basis_condition[-1] > 1e4 and h.limit == "steps"
    assert ro.gmres(np.diag(np.geomspace(1, 1e6, 16)), np.ones(16), s=4).limit == "basis"  # it took all n


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    ro.save_matrix("A.mtx", 1e6 * LAPLACIAN.toarray())
    command = "solve A.mtx --method MGS CholQR2 -s 1 2 --ctx fp16 fp32 --json --plot h.svg --table t.csv"
    assert main(command.split()) == 0
    found = json.loads(capsys.readouterr().out)
    assert [one["syncs"] is None for one in found["solves"]] == [False, False, True, True]
    assert "overflow fp16" in found["refused"][0]["reason"] and (tmp_path / "h.svg").exists()
    assert main(["solve", "A.mtx", "--solver", "cg", "--ctx", "fp16"]) == 2
    assert main(["solve", "A.mtx", "--solver", "cg", "--ctx", "fp16", "--scale", "--tol", "1e-9"]) == 1
    assert capsys.readouterr().out.count("predict_recompute") == 2


def test_a_sweep_of_solves_is_saved_and_fitted(tmp_path):
    options = {"kappa": [1e1, 1e2, 1e3, 1e4], "p": 2, "workers": 1, "path": tmp_path / "solves.jsonl"}
    study = ro.sweep(["GMRES:MGS:tol=0", "GMRES:BCGSI+A:s=4:tol=0", "CG:pipelined"], **options)
    assert ro.load_sweep(tmp_path / "solves.jsonl").rows == study.rows
    errors = np.reshape([row["log10_backward_error"] for row in study.rows], (3, 4))
    assert errors[0].max() < -15 < errors[1, -1] and study.rows[0]["steps"] == 8
    assert [curve.measure for curve in study.curves()] == ["backward_error"] * 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "false_bound"),
    [
        ("gmres_mgs", None),
        ("gmres_sstep", "eps"),
        ("cg_accuracy", None),
        ("mgs_b", "eps*kappa_B"),
        ("cgs2_b", None),
        ("rand_cholqr", None),
    ],
)
def test_the_claims_hold_and_stronger_ones_do_not(name, false_bound):
    assert ro.verify(name).verdict == "consistent"
    assert ro.verify(name, bound=false_bound or "eps/sqrt(kappa)", search=False).verdict == "violated"
