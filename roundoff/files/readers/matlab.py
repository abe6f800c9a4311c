"""MATLAB's binary .mat files up to version 7.

Versions 5 to 7 are walked here, because SciPy reveals the sizes inside a struct only by loading it whole.
Such a file is a series of elements, each a type, a length and that many bytes; a variable is an element
that holds others (flags, dimensions, name, data), and may be wrapped in a compressed one.
"""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Callable, Iterator
from typing import IO, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from roundoff.files.readers import limits
from roundoff.files.readers.request import Request
from roundoff.files.readers.source import CHUNK
from roundoff.files.readers.triplets import Parts, Triplets, expand_pointers, parts_in
from roundoff.files.readers.variables import Variable, choose_variable
from roundoff.text.arguments import Function

_DTYPES = {
    1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8", 16: "u1",
}  # fmt: skip
_VARIABLE, _COMPRESSED = 14, 15
_STRUCT, _SPARSE, _NUMERIC, _OPAQUE = 2, 5, range(6, 16), 17
_CONTENTS = {1: "cell array", _STRUCT: "struct array", 4: "text"}
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
MAX_DEPTH = 16
"""Structs that are nested deeper than this are not searched for a matrix."""
DAMAGED = "the .mat file is cut short or damaged"

_Found: TypeAlias = Iterator[tuple[Variable, Callable[[], Parts]]]
"""Variables, each with a function that loads it and may be called until the next is found."""


class _Cursor:
    """A reader of one top-level element from start to end, which unpacks no more than is asked for."""

    def __init__(self, stream: IO[bytes], size: int, order: str, compressed: bool) -> None:
        self.order = order
        self.position = 0
        self._stream = stream
        self._unread = size
        self._inflater = zlib.decompressobj() if compressed else None

    def _raw(self, count: int) -> bytes:
        data = self._stream.read(min(count, self._unread))
        self._unread -= len(data)
        return data

    def _some(self, count: int) -> bytes:
        """Read at most `count` bytes. Only at the end are there none."""
        if self._inflater is None:
            return self._raw(count)
        while not self._inflater.eof:
            packed = self._inflater.unconsumed_tail or self._raw(1 << 16)
            if data := self._inflater.decompress(packed, count):
                return data
            if not packed:
                break
        return b""

    def read(self, count: int) -> bytearray:
        limits.check_bytes(self.position + count)
        data = bytearray()
        while len(data) < count:
            if not (piece := self._some(min(CHUNK, count - len(data)))):
                raise ValueError(DAMAGED)
            data += piece
        self.position += count
        return data

    def skip_to(self, position: int) -> None:
        limits.check_bytes(position)
        if position < self.position:
            raise ValueError(DAMAGED)
        while self.position < position:
            self.read(min(CHUNK, position - self.position))

    def verify(self) -> None:
        """Unpack the rest, so that zlib reaches its checksum."""
        while self._inflater and (piece := self._some(CHUNK)):
            self.position += len(piece)
            limits.check_bytes(self.position)

    def tag(self) -> tuple[int, int]:
        """Read the type and the length of the next element. A short one packs both into four bytes."""
        self.read(-self.position % 8)
        (word,) = struct.unpack(f"{self.order}I", self.read(4))
        if word >> 16:
            return word & 0xFFFF, word >> 16
        return word, struct.unpack(f"{self.order}I", self.read(4))[0]

    def numbers(self, most: int, logical: bool = False) -> NDArray[Any]:
        kind, size = self.tag()
        if kind not in _DTYPES:
            raise ValueError(DAMAGED)
        # MATLAB labels the bytes of a sparse logical matrix as doubles.
        dtype = np.dtype("u1" if logical and size <= most else self.order + _DTYPES[kind])
        if size % dtype.itemsize or size > most * dtype.itemsize:
            raise ValueError(DAMAGED)
        return np.frombuffer(self.read(size), dtype)

    def integers(self, most: int) -> list[int]:
        numbers = self.numbers(most)
        if numbers.dtype.kind == "f" or not numbers.size:
            raise ValueError(DAMAGED)
        return list(numbers.tolist())


def _variables(stream: IO[bytes], request: Request) -> _Found:
    length = stream.seek(0, io.SEEK_END)
    stream.seek(126)
    order = {b"IM": "<", b"MI": ">"}.get(stream.read(2))
    if order is None:
        raise ValueError(DAMAGED)
    start = 128
    while start < length:
        stream.seek(start)
        kind, size = _Cursor(stream, 8, order, compressed=False).tag()
        start += 8 + size
        cursor = _Cursor(stream, size, order, kind == _COMPRESSED)
        if start > length or (cursor.tag()[0] if kind == _COMPRESSED else kind) != _VARIABLE:
            raise ValueError(DAMAGED)
        # The nameless variable is MATLAB's own store for objects.
        yield from (found for found in _describe(cursor, (), request) if found[0].name)


def _describe(cursor: _Cursor, path: tuple[str, ...], request: Request) -> _Found:
    """Yield the variable at the cursor or, for a struct, its fields. `path` is empty at the top level."""
    flags = cursor.integers(2)
    kind = flags[0] & 0xFF
    shape = () if kind == _OPAQUE else tuple(cursor.integers(64))
    own_name = cursor.numbers(4096).tobytes().decode(errors="replace")
    path = path or (own_name,)

    def load() -> Parts:
        count = 2 if flags[0] & _COMPLEX_FLAG else 1
        if kind == _SPARSE:
            matrix = _sparse(cursor, shape, flags, count, request)
        else:
            matrix = [_dense(cursor, shape) for _ in range(count)]
        cursor.verify()
        return matrix

    if kind != _STRUCT or set(shape) != {1} or len(path) > MAX_DEPTH:
        content = None if kind == _SPARSE or kind in _NUMERIC else _CONTENTS.get(kind, "object")
        yield Variable(".".join(path), shape, content), load
        return
    name_length = max(cursor.integers(1)[0], 1)
    names = cursor.numbers(CHUNK).tobytes()
    for offset in range(0, len(names), name_length):
        field = names[offset : offset + name_length].partition(b"\0")[0].decode(errors="replace")
        _, size = cursor.tag()
        end = cursor.position + size
        if size:
            yield from _describe(cursor, (*path, field), request)
        cursor.skip_to(end)


def _dense(cursor: _Cursor, shape: tuple[int, ...]) -> NDArray[Any]:
    limits.check_dense(shape)
    values = cursor.numbers(math.prod(shape))
    if values.size != math.prod(shape):
        raise ValueError(DAMAGED)
    return values.reshape(shape, order="F")


def _sparse(cursor: _Cursor, shape: tuple[int, ...], flags: list[int], count: int, request: Request) -> Parts:
    if len(shape) != 2:
        raise ValueError(DAMAGED)
    capacity = max(flags[-1], 1)
    limits.check_sparse(shape, capacity, request)
    rows = cursor.numbers(capacity)
    columns = expand_pointers(cursor.numbers(shape[1] + 1), shape[1], rows.size)
    parts = [cursor.numbers(capacity, logical=bool(flags[0] & _LOGICAL_FLAG)) for _ in range(count)]
    return [Triplets((shape[0], shape[1]), rows[: columns.size], columns, x[: columns.size]) for x in parts]


def read_mat(stream: IO[bytes], request: Request) -> Parts:
    try:
        chosen = choose_variable([variable for variable, _ in _variables(stream, request)], request)
        return next(load() for variable, load in _variables(stream, request) if variable == chosen)
    except zlib.error:
        raise ValueError(DAMAGED) from None


def read_mat_version_4(stream: IO[bytes], request: Request) -> Parts:
    """Read the format of 1992, which has neither structs nor compression."""
    import scipy.io

    def call(reader: Function, **options: object) -> Any:
        stream.seek(0)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", UserWarning)  # SciPy only warns of VAX and Cray numbers
                return reader(stream, **options)
        except Exception:  # SciPy's errors for a damaged file are of no particular type
            raise ValueError(f"{DAMAGED}, or is not a .mat file") from None

    listed = call(scipy.io.whosmat)
    kinds = {name: kind for name, _, kind in listed}
    chosen = choose_variable(
        [
            Variable(name, tuple(map(int, shape)), "text" if kind == "char" else None)
            for name, shape, kind in listed
        ],
        request,
    )
    limits.check_bytes(stream.seek(0, io.SEEK_END))
    if kinds[chosen.name] == "sparse":
        limits.check_sparse(chosen.shape, 0, request)
    else:
        limits.check_dense(chosen.shape)
    matrix = call(scipy.io.loadmat, variable_names=[chosen.name])[chosen.name]
    if isinstance(matrix, np.ndarray):
        return parts_in(matrix)
    entries = matrix.tocoo()
    return [Triplets(entries.shape, entries.row, entries.col, values) for values in parts_in(entries.data)]
