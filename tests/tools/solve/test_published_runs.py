"""Against the output of the authors' own codes: Carson and Ma's, Chen and Carson's, and Balabanov's."""

import csv

import numpy as np
import pytest

import roundoff as ro

U = 2.0**-53
FILES = {"fs_183_6": "matrices/fs_183_6_converted.mtx", "494_bus": "matrices/494_bus.mtx"}
VARIANTS = {"hs": "standard", "cg": "chronopoulos_gear", "gv": "pipelined", "pipe_pr": "predict_recompute"}


@pytest.fixture(scope="module")
def matrix(shared):
    return lambda name: ro.load_sparse_matrix(shared / FILES.get(name, f"krylov/{name}.mtx"))


@pytest.fixture(scope="module")
def rows(shared):
    def matching(name, **wanted):
        with open(shared / "krylov" / f"{name}.csv", encoding="utf-8") as file:
            return [row for row in csv.DictReader(file) if all(row[k] == str(v) for k, v in wanted.items())]

    return matching


def solve(A, **options):
    """With their right-hand side and their tolerance."""
    return ro.gmres(A, np.ones(A.shape[0]), **{"tol": 2 * U * A.shape[0]} | options)


@pytest.mark.parametrize(("method", "s"), [("MGS", 1), ("BCGSI+", 1), ("BCGSI+", 2)])
def test_the_history_of_gmres(matrix, rows, method, s):
    h, theirs = solve(matrix("fs_760_1"), method=method, s=s), rows("gmres_history_carson_ma", s=s)
    by_step = {int(row["iteration"]): row for row in theirs}
    for k in np.flatnonzero(h.steps <= 40):
        assert h.backward_error[k] == pytest.approx(float(by_step[h.steps[k]]["backward_error"]), rel=1e-6)
        assert h.basis_condition[k] == pytest.approx(
            float(by_step[h.steps[k]]["cond_scaled_basis"]), rel=1e-3
        )
    assert h.converged and h.steps[-1] == 52
    assert h.backward_error[-1] == pytest.approx(4.36e-14, rel=0.01, abs=0)


def test_a_threshold_that_rounding_decides(matrix):
    assert solve(matrix("fs_183_6")).steps[-1] in (37, 38)


@pytest.mark.parametrize(
    ("name", "steps", "least"),
    [("fs_183_6", 80, (1e-18, 8e-10, 2e-18)), ("fs_760_1", 100, (2e-17, 3e-13, 1e-17))],
)
def test_mgs_loses_orthogonality_only_as_it_converges(matrix, name, steps, least):
    mgs, cgs, cgs2 = (solve(matrix(name), method=m, tol=0, maxiter=steps) for m in ("MGS", "CGS", "CGS2"))
    assert np.log10([h.backward_error.min() for h in (mgs, cgs, cgs2)]) == pytest.approx(
        np.log10(least), abs=1
    )
    products = (mgs.loo * mgs.backward_error / U)[mgs.loo < 0.1]
    assert 0.01 < products.min() and products.max() < 1000
    assert (mgs.limit, cgs.limit) == ("precision", "orthogonality")


def test_the_small_example_on_which_only_modified_arnoldi_works(shared, rows):
    data = np.loadtxt(shared / "krylov/sstep_hard_example_Ab.csv", delimiter=",")
    for row in rows("sstep_hard_example_carson_ma"):
        h = ro.gmres(
            data[:, :20], data[:, 20], method="BCGSI+", s=int(row["s"]), arnoldi=row["arnoldi"], tol=0
        )
        assert h.steps[-1] == 20
        assert 0.1 < h.backward_error[-1] / float(row["backward_error"]) < 10


@pytest.mark.slow
@pytest.mark.parametrize("name", ["fs_760_1", "fs_183_6", "494_bus"])
@pytest.mark.parametrize("s", [2, 4, 8, 16])
def test_classical_and_modified_arnoldi(matrix, rows, name, s):
    """Where a run stagnates, its level depends on the rounding errors. Octave's reference BLAS adds in order
    and fuses nothing; with fused products, fs_183_6 ends up to 4000 times higher."""
    options = {"method": "BCGSI+", "s": s, "ctx": "fp64:summation=sequential"}
    for row in rows("sstep_gmres_carson_ma", matrix=name, s=s, basis="monomial"):
        if row["arnoldi"] == "classical" and row["flag"] != "0":
            h = solve(matrix(name), tol=0, **options)
            late = h.backward_error[len(h.steps) // 2 :]  # they give only the last, which is noisy
            assert h.limit == "basis" and late.min() / 10 < float(row["backward_error"]) < 10 * late.max()
            continue
        h = solve(matrix(name), arnoldi=row["arnoldi"], **options)
        assert h.backward_error.min() < 1e-11
        if s <= 4:  # under permutations, their own code takes from 88 to 128 steps on fs_183_6 with s = 4
            assert h.converged and h.steps[-1] == pytest.approx(int(row["iterations"]), rel=0.1 * (s == 4))


def test_their_newton_shifts(matrix, rows):
    shifts = [
        float(row["alpha"]) for row in rows("sstep_gmres_shifts", matrix="494_bus", basis="newton", s=2)
    ]
    (theirs,) = rows("sstep_gmres_carson_ma", matrix="494_bus", s=2, basis="newton", arnoldi="classical")
    assert solve(matrix("494_bus"), method="BCGSI+", s=2, shifts=shifts).steps[-1] == int(
        theirs["iterations"]
    )


def test_what_one_sync_costs(matrix):
    def run(method, s, **options):
        return solve(matrix("fs_760_1"), method=method, s=s, tol=1e-12, maxiter=72, **options)

    ahead, waiting = run("BCGSI+A-1S", 2), run("BCGSI+A-1S", 2, lookahead=False)
    assert 6e-8 < ahead.backward_error.min() < 4e-4 and ahead.limit == "basis"
    assert waiting.steps[-1] == run("BCGSI+P-1S", 2).steps[-1] == run("BCGSI+P-1S-2S", 4).steps[-1] == 52
    assert "breakdown" in run("BCGSI+P-1S", 4).reason


def test_randomized_gmres(matrix, rows):
    A, z, signs = matrix("fs_760_1"), 1, []
    for _ in range(240 * 760):
        z = 16807 * z % (2**31 - 1)
        signs.append(1 if z < 2**30 else -1)
    S = np.reshape(signs, (760, 240)).T / np.sqrt(240)
    for steps in (10, 20, 30, 40):
        x = solve(A, sketch=S, tol=0, maxiter=steps).x.to_numpy()
        (theirs,) = rows("randgmres_history_balabanov", iteration=steps)
        found = np.linalg.norm(S @ (1 - A @ x)) / np.sqrt(760)
        assert found == pytest.approx(float(theirs["sketched_relative_residual"]), rel=1e-6)


@pytest.mark.parametrize("preconditioner", ["none", "jacobi"])
@pytest.mark.parametrize(
    "name",
    ["nos4", "model_48_8_3", *(pytest.param(n, marks=pytest.mark.slow) for n in ("bcsstk03", "494_bus"))],
)
def test_the_variants_of_cg(matrix, rows, name, preconditioner):
    A = matrix(name)
    x, M = np.ones(A.shape[0]) / np.sqrt(A.shape[0]), None if preconditioner == "none" else "jacobi"
    for short, variant in VARIANTS.items():
        (row,) = rows("cg_table_chen_carson", matrix=name, preconditioner=preconditioner, variant=short)
        h = ro.cg(A, A @ x, variant=variant, M=M, tol=0, maxiter=int(row["max_iter"]), solution=x)
        assert h.steps[np.argmax(h.error < 1e-5)] == pytest.approx(int(row["iterations_to_1e-5"]), rel=0.07)
        assert np.log10(h.error.min()) == pytest.approx(float(row["log10_min_error"]), abs=1)


@pytest.mark.parametrize(("name", "steps"), [("nos4", 57), ("model_48_8_3", 15), ("bcsstk03", 9)])
def test_the_history_of_cg_before_rounding_decides_it(matrix, rows, name, steps):
    A = matrix(name)
    x = np.ones(A.shape[0]) / np.sqrt(A.shape[0])
    theirs = np.array(
        [float(row["error_A_norm"]) for row in rows("cg_histories_chen_carson", matrix=name, variant="hs")]
    )
    ours = ro.cg(A, A @ x, tol=0, maxiter=steps, solution=x).error
    assert ours == pytest.approx(theirs[1 : steps + 1] / theirs[0], rel=1e-6)


def test_cg_in_fp16_gives_no_nan(matrix):
    A, x = matrix("nos4"), np.ones(100) / 10
    h = ro.cg(A, A @ x, ctx="fp16", tol=0, maxiter=150, solution=x)
    assert np.isfinite(h.error).all() and h.error.min() < 0.02
