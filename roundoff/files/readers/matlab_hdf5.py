"""MATLAB's .mat files of version 7.3, which are HDF5 files with MATLAB's types in attributes."""

import math
from collections.abc import Iterator
from typing import IO, TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from roundoff.files.readers import limits
from roundoff.files.readers.matlab import DAMAGED, MAX_DEPTH
from roundoff.files.readers.request import Request
from roundoff.files.readers.triplets import Parts, Triplets, expand_pointers, parts_in
from roundoff.files.readers.variables import Variable, choose_variable

if TYPE_CHECKING:
    from h5py import Dataset, Group

_CONTENTS = {"char": "text", "cell": "cell array", "struct": "struct array"}
_NUMERIC = ("double", "single", "logical", "int", "uint")
_LINKED = "the file links to data elsewhere, which is not read; save the matrix itself"


def read_mat_version_7_3(stream: IO[bytes], request: Request) -> Parts:
    import h5py

    try:
        with h5py.File(stream, "r") as file:
            found = dict(limits.few(_variables(file, ()), "variables"))
            chosen = choose_variable(list(found), request)
            if isinstance(node := found[chosen], h5py.Group):
                return _sparse(node, chosen.shape, request)
            limits.check_dense(chosen.shape)
            return parts_in(_numbers(node).T if math.prod(chosen.shape) else np.zeros(chosen.shape))
    except (OSError, KeyError, RuntimeError, TypeError, OverflowError, IndexError, AttributeError):
        raise ValueError(DAMAGED) from None


def _member(group: "Group", name: str) -> "Group | Dataset":
    """A link could lead into any other file on this machine, so none is followed."""
    import h5py

    if not isinstance(group.get(name, getlink=True), h5py.HardLink | None):
        raise ValueError(_LINKED)
    return group[name]


def _variables(group: "Group", path: tuple[str, ...]) -> Iterator[tuple[Variable, "Group | Dataset"]]:
    import h5py

    for name in (name for name in group if not name.startswith("#")):  # MATLAB's own stores
        node, dotted = _member(group, name), ".".join((*path, name))
        kind = node.attrs.get("MATLAB_class", b"object")
        kind = kind.decode(errors="replace") if isinstance(kind, bytes) else str(kind)
        if "MATLAB_sparse" in node.attrs:
            yield Variable(dotted, (int(node.attrs["MATLAB_sparse"]), _member(node, "jc").size - 1)), node
        elif isinstance(node, h5py.Group):
            if len(path) < MAX_DEPTH:
                yield from _variables(node, (*path, name))
        else:
            shape = (0, 0) if node.attrs.get("MATLAB_empty") else node.shape[::-1]  # stored by columns
            content = None if kind.startswith(_NUMERIC) else _CONTENTS.get(kind, "object")
            yield Variable(dotted, shape, content), node


def _numbers(dataset: "Dataset") -> NDArray[Any]:
    if dataset.external or dataset.is_virtual:
        raise ValueError(_LINKED)
    if any(part.dtype.kind not in "biuf" for part in parts_in(np.zeros(0, dataset.dtype))):
        raise TypeError
    limits.check_dense(dataset.shape)
    limits.check_bytes(math.prod(dataset.chunks or ()) * dataset.dtype.itemsize)
    return np.asarray(dataset[()])


def _sparse(group: "Group", shape: tuple[int, ...], request: Request) -> Parts:
    has_entries = "data" in group  # MATLAB leaves these out of a zero matrix
    limits.check_sparse(shape, _member(group, "data").size if has_entries else 0, request)
    rows, values = (
        _numbers(_member(group, name)).ravel() if has_entries else np.zeros(0, int) for name in ("ir", "data")
    )
    columns = expand_pointers(_numbers(_member(group, "jc")).ravel(), shape[1], rows.size)
    rows, parts = rows[: columns.size], parts_in(values[: columns.size])
    return [Triplets((shape[0], shape[1]), rows, columns, part) for part in parts]
