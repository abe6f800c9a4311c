import bz2
import gzip
import io
import lzma
import struct
import tracemalloc
import zipfile
import zlib

import numpy as np
import pytest
import scipy.io

import roundoff as ro
from roundoff.files.readers import limits

HUGE = (40_000, 40_000)


def npy_header():
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": HUGE})
    return file.getvalue()


def npz():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("A.npy", npy_header())
    return file.getvalue()


def mat(variables, compress=False, format="5"):
    """A .mat file whose 3×7 matrix claims to be huge."""
    file = io.BytesIO()
    scipy.io.savemat(file, variables, format=format)
    content = file.getvalue().replace(struct.pack("=ii", 3, 7), struct.pack("=ii", *HUGE))
    if not compress:
        return content
    packed = zlib.compress(content[128:])
    return content[:128] + struct.pack("=ii", 15, len(packed)) + packed


BOASTS = {
    "array": b"%%MatrixMarket matrix array real general\n40000 40000\n1\n",
    "coordinate": b"%%MatrixMarket matrix coordinate real general\n40000 40000 1\n1 1 1\n",
    "stored entries": b"%%MatrixMarket matrix coordinate real general\n2 2 99999999999999999999\n",
    "gzipped": gzip.compress(b"%%MatrixMarket matrix array real general\n40000 40000\n1\n"),
    "npy": npy_header(),
    "npz": npz(),
    "mat": mat({"A": np.ones((3, 7))}),
    "mat 4": mat({"A": np.ones((3, 7))}, format="4"),
    "compressed struct": mat({"Problem": {"A": np.ones((3, 7))}}, compress=True),
    "octave": b"# name: A\n# type: diagonal matrix\n# rows: 40000\n# columns: 40000\n1\n",
    "vector": b"%%MatrixMarket vector coordinate real general\n60000000 1\n1 1\n",
    "no rows": b"# name: A\n# type: matrix\n# rows: 0\n# columns: 99999999999999999999\n",
}


def peak_memory_of_refusal(refusal, content):
    tracemalloc.start()
    try:
        assert "over the limit" in refusal(content, "a.mat")
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("content", BOASTS.values(), ids=BOASTS)
def test_a_file_that_declares_too_much_is_refused_before_memory_is_taken(refusal, content):
    assert peak_memory_of_refusal(refusal, content) < 5e6


def test_a_small_file_that_unpacks_beyond_the_limit_is_refused_without_being_kept(refusal, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 20_000_000)
    assert peak_memory_of_refusal(refusal, gzip.compress(b"0 " * 500_000) * 30) < 10e6


def test_text_with_too_many_lines_or_entries_is_refused(refusal, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LINES", 10)
    monkeypatch.setattr(limits, "MAX_ENTRIES", 10)
    assert "limit of 10 lines" in refusal("\n" * 11 + "1")
    assert "limit of 10 entries" in refusal("5 6 7\n" * 4)


def test_an_endless_line_is_refused_without_being_kept(refusal, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LINE_BYTES", 2_000_000)
    assert peak_memory_of_refusal(refusal, gzip.compress(b"0 " * 500_000) * 12) < 10e6


def test_a_sparse_matrix_without_entries_is_never_made_dense(tmp_path):
    path = tmp_path / "A.txt"
    path.write_text("# name: A\n# type: sparse matrix\n# nnz: 0\n# rows: 1000000\n# columns: 1000000\n")
    A = ro.load_sparse_matrix(path)
    assert (A.shape, A.nnz) == ((10**6, 10**6), 0)


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_compressed_text_is_read_unless_it_is_cut_short(load, refusal, compress):
    content = compress(b"5 6\n7 8\n")
    assert load(content) == ([[5, 6], [7, 8]], "")
    assert "cut short" in refusal(content[:-3])
