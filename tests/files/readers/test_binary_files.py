import io
import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import roundoff as ro

A = np.array([[1.5, 0], [1 / 3, 4], [0, 6e-20]])


def saved(save, *arguments, **options):
    file = io.BytesIO()
    save(file, *arguments, **options)
    return file.getvalue()


@pytest.mark.parametrize("dtype", ["<f8", ">f8", "f4", "f2", "i8", "u1", "?"])
@pytest.mark.parametrize("order", "CF")
def test_npy_files_of_any_real_type_and_order_are_read(load, dtype, order):
    X = A.astype(dtype, order=order)
    assert load(saved(np.save, X)) == (X.astype(float).tolist(), "")


def test_the_loaded_array_can_be_changed(tmp_path):
    np.save(tmp_path / "a.npy", A)
    assert ro.load_matrix(tmp_path / "a.npy").flags.writeable


def test_long_integers_are_kept_on_request_and_their_rounding_is_told(load):
    file = saved(np.save, np.array([[2**60 + 1]]))
    assert load(file, exact=True) == ([[2**60 + 1]], "")
    assert "rounded to doubles" in load(file)[1]


def test_a_vector_becomes_a_column(load):
    assert load(saved(np.save, np.arange(2.0)))[0] == [[0], [1]]


class Tripwire:
    def __reduce__(self):
        return pytest.fail, ("a file was unpickled",)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (saved(np.save, np.array([[Tripwire()]])), "never unpickled"),
        (saved(np.savez, A=np.array([[Tripwire()]])), "never unpickled"),
        (pickle.dumps(Tripwire()), "pickle"),
        (saved(np.save, np.ones((2, 2, 2))), "3 dimensions"),
        (saved(np.save, np.ones((0, 2))), "empty"),
        (saved(np.save, np.array([[1, np.nan]])), "row 1, column 2 is nan"),
        (saved(np.save, np.array([["1"]])), "holds text"),
        (saved(np.save, A) * 2, "goes on after"),
        (saved(scipy.io.savemat, {"s": "text"}), "only s (text)"),
        (b"MATLAB 7.3 MAT-file, Platform: GLNXA64".ljust(512, b"\0"), "cut short or damaged"),
        (b"Octave-1-L\0\1", "'-v7'"),
        (b"a/a.mtx".ljust(257, b"\0") + b"ustar  \0", "cut short or damaged"),
        (b"title\n  3 1 1 1\nRUA   2 2 2 0\n", "cut short"),
        (b"\0\0\0\1\2\3", "neither text nor"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_real_matrix_is_explained(refusal, content, message):
    assert message in refusal(content)


WRITERS = {
    "npz": lambda variables: saved(np.savez, **variables),
    "compressed npz": lambda variables: saved(np.savez_compressed, **variables),
    "mat 4": lambda variables: saved(scipy.io.savemat, variables, format="4"),
    "mat 6": lambda variables: saved(scipy.io.savemat, variables),
    "mat 7": lambda variables: saved(scipy.io.savemat, variables, do_compression=True),
}


@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
def test_the_only_matrix_is_taken_and_var_picks_among_several(load, refusal, write):
    matrix, note = load(write({"b": np.ones(3), "A": A, "n": 3}), "a.mat")
    assert matrix == A.tolist()
    assert "read A (3×2) and skipped b" in note
    several = write({"left": A, "right": 2 * A})
    assert "left (3×2), right (3×2); pick one, as with var='left'" in refusal(several, "a.mat")
    assert load(several, "a.mat", var="right") == ((2 * A).tolist(), "")
    assert "did you mean 'right'" in refusal(several, "a.mat", var="rigth")


@pytest.mark.parametrize("write", [*WRITERS.values(), lambda variables: saved(np.save, variables["A"])])
def test_a_file_cut_anywhere_is_refused(refusal, write):
    content = write({"A": A})
    for length in range(1, len(content), 7):
        refusal(content[:length], "a.mat")


@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
def test_a_changed_byte_never_gives_anything_but_a_matrix_or_a_message(load, write):
    content, rng = write({"A": A, "b": np.ones(2)}), np.random.default_rng(0)
    refused = 0
    for position in rng.integers(len(content), size=60):
        damaged = bytearray(content)
        damaged[position] ^= rng.integers(1, 256)
        try:
            load(bytes(damaged), "a.mat")
        except ValueError:
            refused += 1
    assert refused


@pytest.mark.parametrize("layout", ["csr", "csc", "coo"])
def test_scipy_sparse_npz_files_are_read(load, layout):
    assert load(saved(scipy.sparse.save_npz, scipy.sparse.coo_array(A).asformat(layout))) == (A.tolist(), "")


def test_a_sparse_index_outside_the_matrix_is_refused(refusal):
    content = saved(np.savez, format="coo", shape=[2, 2], row=[0], col=[-1], data=[1.0])
    assert "index outside" in refusal(content)


def test_suitesparse_problem_structs_give_their_matrix(load):
    problem = {"name": "x", "A": scipy.sparse.csc_array(A), "Zeros": 0 * A, "aux": {"coord": 2 * A}}
    content = saved(scipy.io.savemat, {"Problem": problem}, do_compression=True)
    matrix, note = load(content)
    assert matrix == A.tolist()
    assert "read Problem.A" in note
    assert load(content, var="Problem.aux.coord")[0] == load(content, var="coord")[0] == (2 * A).tolist()


def test_files_from_many_versions_of_matlab_agree_with_scipy():
    files = sorted((Path(scipy.io.__file__).parent / "matlab/tests/data").glob("test*.mat"))
    files = [path for path in files if path.name.startswith(("testmatrix", "testsparse_", "testdouble"))]
    if not files:
        pytest.skip("SciPy was installed without its test data")
    for path in files:
        (expected,) = (value for name, value in scipy.io.loadmat(path).items() if not name.startswith("_"))
        assert (ro.load_matrix(path) == (expected.toarray() if "sparse" in path.name else expected)).all()


OCTAVE = """# Created by Octave 7.3.0
# name: A
# type: matrix
# rows: 3
# columns: 2
 1.5 0
 0.33333333333333331 4
 0 6.0000000000000006e-20


# name: c
# type: cell
# rows: 1
# columns: 1
# name: <cell-element>
# type: matrix
# rows: 1
# columns: 2
 1 2


# name: P
# type: scalar struct
# ndims: 2
 1 1
# length: 2
# name: S
# type: sparse matrix
# nnz: 1
# rows: 2
# columns: 2
2 1 7


# name: D
# type: diagonal matrix
# rows: 2
# columns: 2
2
3


# name: I
# type: int32 matrix
# ndims: 2
 2 2
  1
  3
  2
  4
"""


def test_octave_text_files_are_read(load, refusal):
    assert "several matrices, A (3×2), P.S (2×2), P.D (2×2), I (2×2)" in refusal(OCTAVE, "a.mat")
    expected = {"A": A.tolist(), "P.S": [[0, 0], [7, 0]], "P.D": [[2, 0], [0, 3]], "I": [[1, 2], [3, 4]]}
    assert {name: load(OCTAVE, "a.mat", var=name)[0] for name in expected} == expected
    assert "declares 4 lines of numbers and has 3" in refusal(OCTAVE[:-4], "a.mat", var="I")


def test_an_option_without_meaning_for_the_file_is_refused(refusal):
    assert "delimiter=';' does not apply" in refusal(saved(np.save, A), delimiter=";")
    assert "var='A' does not apply" in refusal("1 2\n", var="A")


def test_public_matrices_agree_with_scipy_and_numpy(shared):
    folder = shared / "matrices"
    for path in set(folder.glob("*.mtx")) - {folder / "young1c.mtx"}:
        assert (ro.load_matrix(path) == scipy.sparse.coo_array(scipy.io.mmread(path)).toarray()).all(), (
            path.name
        )
    with warnings.catch_warnings(action="ignore"):
        assert (ro.load_matrix(folder / "494_bus.mat") == ro.load_matrix(folder / "494_bus.mtx")).all()
        for path in (folder / "Filip.dat", folder / "Longley.dat"):
            assert (ro.load_matrix(path) == np.loadtxt(path, skiprows=60)).all()
