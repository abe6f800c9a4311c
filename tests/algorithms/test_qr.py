import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import roundoff as ro
from roundoff.algorithms import orthogonal
from roundoff.algorithms.catalog import METHODS
from roundoff.library.linalg import reductions
from tests.algorithms.helpers import assert_matches_lapack, well_conditioned

NAMES = [method.name for method in METHODS]
ROUTINES = ["HouseQR", "GivensQR", "TSQR", "MGS", "CGS", "CholQR"]


@pytest.mark.parametrize("ctx", ["fp64", "fp32", "fp16", "bf16", "mp100", ro.Format(precision=30, emax=127)])
@pytest.mark.parametrize("method", NAMES)
def test_every_method_agrees_with_lapack_in_every_context(method, ctx):
    X = well_conditioned(17, 8)
    assert_matches_lapack(X, ro.qr(X, method, block_size=3, ctx=ro.context(ctx)))


@given(st.sampled_from(NAMES), st.integers(1, 7), st.integers(0, 9), st.integers(1, 8), st.integers(0, 99))
def test_any_shape_and_block_size_works(method, n, extra_rows, block_size, seed):
    X = well_conditioned(n + extra_rows, n, seed)
    assert_matches_lapack(X, ro.qr(X, method, block_size=block_size))


def test_inner_routines_combine_freely():
    X = well_conditioned(12, 5)
    for io_a, io_1, io_2 in itertools.product(ROUTINES, repeat=3):
        assert_matches_lapack(X, ro.qr(X, "BCGSI+A", block_size=3, io_a=io_a, io_1=io_1, io_2=io_2))


def test_each_routine_runs_in_its_own_slot():
    calls = []

    def spy(label):
        def routine(block):
            calls.append(label)
            factorization = ro.qr(block)
            return factorization.Q, factorization.R

        return routine

    ro.qr(well_conditioned(9, 6), "BCGSI+A", block_size=2, io_a=spy("A"), io=spy("1"), io_2=spy("2"))
    assert "".join(calls) == "A1212"


@pytest.mark.parametrize("routine", ["CholQR", "TSQR"])
@pytest.mark.parametrize(
    ("method", "slots", "per_block"),
    [
        ("BCGS", ["io"], 2),
        ("BCGSI+A", ["io_a", "io"], 4),
        ("BCGSI+A-3S", ["io_a", "io"], 3),
        ("BCGSI+A-2S", ["io_a"], 2),
        ("BCGSI+A-1S", ["io_a"], 1),
        ("BCGSI+LS", [], 1),
        ("BCGS+", ["io"], 4),
        ("BCGSI+T", ["io"], 4),
        ("BCGS-PIP", ["io"], 1),
        ("BCGS-PIP+", ["io"], 2),
        ("BCGS-PIPI+", ["io"], 2),
        ("BCGS-PIO", ["io"], 2),
        ("BCGS-PIOI+", ["io"], 4),
        ("BCGSI+P-1S", ["io_a"], 1),
        ("BCGSI+P-2S", ["io_a", "io"], 2),
        ("BCGSI+P-1S-2S", ["io_a", "io"], 1),
        ("BMGS-SVL", ["io"], 3),
        ("BMGS-LTS", ["io"], 3),
        ("BMGS-CWY", ["io"], 1),
        ("BMGS-ICWY", ["io"], 1),
    ],
)
def test_sync_points_per_block_are_the_published_ones(method, slots, per_block, routine):
    options = dict.fromkeys(slots, routine)
    counts = [ro.qr(well_conditioned(40, 2 * p), method, 2, **options).syncs for p in (3, 4, 5)]
    assert np.diff(counts).tolist() == [per_block, per_block]


@pytest.mark.parametrize(
    ("routine", "syncs"),
    [
        *[("CholQR", 1), ("CholQR2", 2), ("ShCholQR3", 3), ("CGS-P", 6), ("CGSI+LS", 6), ("MGS-CWY", 6)],
        *[("CGS", 2 * 6 - 1), ("MGS-SVL", 3 * 6 - 2), ("CGSI+", 4 * 6 - 3), ("MGS", 6 * 7 // 2)],
    ],
)
def test_sync_points_of_a_routine_on_six_columns(routine, syncs):
    assert ro.qr(well_conditioned(20, 6), routine).syncs == syncs


@pytest.mark.parametrize("method", NAMES)
def test_reductions_give_the_same_factors_when_rows_are_split(method, monkeypatch):
    whole = ro.Context.reduce

    def in_two_parts(ctx, partial, combine, *tall, parts=1):
        return whole(ctx, partial, combine, *tall, parts=min(2, len(tall[0])))

    monkeypatch.setattr(ro.Context, "reduce", in_two_parts)
    X = well_conditioned(21, 6)
    assert_matches_lapack(X, ro.qr(X, method, block_size=2))


def test_high_precision_is_used_throughout():
    X = well_conditioned(12, 6)
    for method in NAMES:
        f = ro.qr(X, method, block_size=2, ctx="mp300")
        ctx = f.Q.ctx
        assert (abs(f.Q.T @ f.Q - ctx.eye(6)) < 1000 * ctx.unit_roundoff).all(), method
        assert (abs(f.Q @ f.R - ctx.array(X)) < 1000 * ctx.unit_roundoff).all(), method


@pytest.mark.parametrize("routine", ["HouseQR", "GivensQR", "TSQR", "MGS", "CGS"])
@pytest.mark.parametrize(
    ("column", "length"),
    [
        ([0, 0, 1], 1),
        ([300, 400], 500),
        ([48000, 36000], 60000),
        ([3 * 2.0**-20, 4 * 2.0**-20], 5 * 2.0**-20),
    ],
)
def test_a_norm_that_fits_fp16_is_found(routine, column, length):
    f = ro.qr(np.array([column], dtype=float).T, routine, ctx="fp16")
    assert f.R.to_numpy()[0, 0] == pytest.approx(length, rel=4 * 2.0**-11)
    assert f.Q.to_numpy()[:, 0] == pytest.approx(np.array(column) / length, abs=4 * 2.0**-11)


def test_a_long_sum_of_squares_does_not_overflow():
    x = ro.context("fp16", summation="pairwise").array(np.ones(2**18))
    assert reductions.norm(x).to_numpy() == 512


def test_tsqr_copes_with_leaves_that_are_all_zero():
    X = np.vstack([well_conditioned(3, 3), np.zeros((3 * orthogonal.TSQR_LEAVES, 3))])
    assert_matches_lapack(X, ro.qr(X, "TSQR"))


def test_cholqr_breaks_down_where_householder_does_not():
    X = [[1, 1], [0, 2.0**-13]]
    with pytest.raises(ro.Breakdown, match=r"Cholesky .* block 1, column 2: the pivot is not positive"):
        ro.qr(X, "CholQR", ctx="fp32")
    assert ro.qr(X, "HouseQR", ctx="fp32").R.to_numpy()[1, 1] == 2.0**-13


@pytest.mark.parametrize("ctx", ["fp64", "mp64"])
@pytest.mark.parametrize("routine", ROUTINES)
def test_a_breakdown_names_the_block_and_column_of_the_whole_matrix(routine, ctx):
    X = np.eye(8, 6)
    X[:, 3] = 0
    with pytest.raises(ro.Breakdown) as caught:
        ro.qr(X, "BCGSI+A", block_size=2, io=routine, ctx=ctx)
    assert (caught.value.block, caught.value.column) == (2, 4)


@pytest.mark.parametrize("method", ["CholQR", "BCGSI+A-1S", "BCGSI+LS"])
def test_overflow_on_the_way_is_a_breakdown(method):
    with pytest.raises(ro.Breakdown, match="overflow"):
        ro.qr(1000 * well_conditioned(9, 6), method, block_size=2, ctx="fp16")


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        (np.zeros((0, 0)), {}, "empty"),
        ([], {}, "empty"),
        (np.ones(3), {}, "two dimensions"),
        (np.ones((2, 3)), {}, "wide"),
        ([[1.0], [np.nan]], {}, "not finite.*row 2"),
        ([[1.0], [np.inf]], {"ctx": "mp64"}, "not finite"),
        ([[1.0], [-70000.0]], {"ctx": "fp16"}, "overflow fp16.*row 2"),
        ([[10**400], [1]], {}, "overflow fp64"),
        (np.eye(2), {"method": "BCGSI+A-1Z"}, r"did you mean 'BCGSI\+A-1S'"),
        (np.eye(2), {"method": "BCGS", "io": "CholQ"}, "did you mean 'CholQR'"),
        (np.eye(2), {"method": "BCGS", "io_a": "MGS"}, "BCGS has no io_a"),
        (np.eye(2), {"method": "BCGSI+A-1S", "io": "MGS"}, "CholQR built in"),
        (np.eye(2), {"block_size": 0}, "block_size"),
    ],
)
def test_bad_input_gets_one_line_that_names_the_cause(X, options, message):
    with pytest.raises(ValueError, match=message) as caught:
        ro.qr(X, **options)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("method", NAMES)
def test_the_callers_array_is_never_changed(method):
    X = np.asfortranarray(well_conditioned(9, 6))
    ours = ro.context("fp64").array(X)
    for matrix in (X, ours):
        f = ro.qr(matrix, method, block_size=2)
        f.Q[:] = 0
    assert (X == well_conditioned(9, 6)).all()
    assert (ours.to_numpy() == X).all()


def test_the_observer_sees_the_outer_methods_real_intermediates():
    seen = {}
    X = well_conditioned(12, 6)
    with ro.tracing(seen.__setitem__):
        f = ro.qr(X, "BCGSI+A-3S", block_size=2, ctx="fp32", io="CGS")
    assert list(seen) == [1, 2, 3]
    last = seen[3]
    assert (last["V"] == last["X_k"] - last["Q_prev"] @ last["S"]).all()
    assert (last["Q_k"] == f.Q[:, 4:]).all()
