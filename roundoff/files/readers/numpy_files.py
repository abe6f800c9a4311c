"""NumPy's .npy and .npz files, and the .npz files of `scipy.sparse.save_npz`. Nothing is unpickled."""

import math
import tokenize
import warnings
import zipfile
import zlib
from collections.abc import Callable
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from roundoff.files.readers import limits
from roundoff.files.readers.request import Request, listing, quote
from roundoff.files.readers.triplets import Parts, Triplets, expand_pointers, parts_in
from roundoff.files.readers.variables import Variable, choose_variable

_CONTENTS = {
    "O": "Python objects, which are never unpickled",
    "V": "records",
    "S": "text",
    "U": "text",
    "M": "dates",
    "m": "durations",
}
_MAX_HEADER = 10_000  # NumPy's own limit, in bytes


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    try:
        major, _ = npy.read_magic(stream)
        start = stream.tell()
        if int.from_bytes(stream.read(2 if major == 1 else 4), "little") > _MAX_HEADER:
            raise ValueError("header too long")
        stream.seek(start)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about headers that Python 2 wrote
            return (npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0)(stream)
    except (ValueError, SyntaxError, TypeError, tokenize.TokenError):
        raise ValueError("the header of the NumPy array is cut short or damaged") from None


def _array(stream: IO[bytes], kinds: str = "biufc") -> NDArray[Any]:
    shape, by_columns, dtype = _header(stream)
    if dtype.kind not in kinds:
        raise ValueError(f"the array holds {_CONTENTS.get(dtype.kind, dtype)}; save it with .astype(float)")
    limits.check_dense(shape)
    size = math.prod(shape) * dtype.itemsize
    limits.check_bytes(size)
    data = stream.read(size)
    if len(data) < size:
        raise ValueError(f"the file is cut short: it declares {size:,} bytes of data and holds {len(data):,}")
    if stream.read(1):
        raise ValueError("the file goes on after the array that it declares; save one array to a .npy file")
    return np.frombuffer(data, dtype).reshape(shape, order="F" if by_columns else "C")


def read_npy(stream: IO[bytes], request: Request) -> Parts:
    request.refuse("var")
    limits.check_unknowns(_header(stream)[0], request)
    stream.seek(0)
    return parts_in(_array(stream))


def read_npz(stream: IO[bytes], request: Request) -> Parts:
    try:
        with zipfile.ZipFile(stream) as archive:
            return _read_archive(archive, request)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise ValueError(f"the archive is cut short, damaged or encrypted ({error})") from None


def _read_archive(archive: zipfile.ZipFile, request: Request) -> Parts:
    members = limits.few(archive.namelist(), "files")
    if "xl/workbook.bin" in members or "content.xml" in members:
        raise ValueError("this kind of spreadsheet is not read; save it as .xlsx or CSV")
    names = [member.removesuffix(".npy") for member in members if member.endswith(".npy")]
    if members and not names:
        raise ValueError(
            f"this is a zip archive of {listing([quote(m) for m in members], 3)}; unpack it first"
        )

    def member(name: str, kinds: str = "biufc") -> NDArray[Any]:
        if name not in names:
            raise ValueError(f"the file is damaged: its sparse matrix lacks the array {name!r}")
        with archive.open(f"{name}.npy") as stream:
            return _array(stream, kinds)

    variables = {}
    for name in names:
        with archive.open(f"{name}.npy") as stream:
            shape, _, dtype = _header(stream)
        variables[name] = Variable(name, shape, _CONTENTS.get(dtype.kind))
    if {"format", "shape", "data"} <= variables.keys() and request.var is None:
        return _sparse(member, math.prod(variables["data"].shape), request)
    return parts_in(member(choose_variable(list(variables.values()), request).name))


def _sparse(member: Callable[..., NDArray[Any]], stored: int, request: Request) -> Parts:
    sizes = member("shape", "iu")
    if sizes.shape != (2,):
        raise ValueError("the sparse array does not have two dimensions")
    m, n = sizes.tolist()
    limits.check_sparse((m, n), stored, request)
    layout = "".join(member("format", "SU").astype(str).flat)
    if layout == "coo":
        rows, columns = member("row"), member("col")
    elif layout == "csr":
        rows, columns = expand_pointers(member("indptr"), m, stored), member("indices")
    elif layout == "csc":
        rows, columns = member("indices"), expand_pointers(member("indptr"), n, stored)
    else:
        raise ValueError(f"the sparse format {quote(layout)} is not read; save A.tocsr() instead")
    return [Triplets((m, n), rows, columns, values) for values in parts_in(member("data"))]
