"""Building sparse matrices from our numbers, and solving with them."""

import inspect
import warnings
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from roundoff.adapter.calls.arguments import (
    all_given,
    as_data,
    in_plain_python,
    is_on_purpose,
    is_ours,
    on_purpose,
)
from roundoff.adapter.calls.libraries import data_function
from roundoff.adapter.hooks import Run, stands_in_for
from roundoff.arithmetic.array import Array, concatenate, conjugated, widest
from roundoff.arithmetic.breakdown import Breakdown
from roundoff.arithmetic.exact import Indices
from roundoff.arithmetic.exits import Refusal
from roundoff.arithmetic.values import has_floats, leaves
from roundoff.library.numpy.registry import enter
from roundoff.library.sparse import Sparse, is_sparse, picked, shares_positions
from roundoff.text.arguments import Function

_MAX_UNKNOWNS = 5000
"""A sparse solve takes no more unknowns, because its factors are stored densely."""

_FORMATS = ("csr", "csc", "coo", "lil", "dok", "dia", "bsr")
_CLASSES = [f"scipy.sparse:{format}_{kind}" for format in _FORMATS for kind in ("matrix", "array")]


def _names(text: str) -> list[str]:
    return [f"scipy.sparse:{name}" for name in text.split()]


class _Pool:
    """Collects numbers, and gives plain positions for them, on which SciPy can build a pattern."""

    def __init__(self, run: Run, given: list[object], dtype: DTypeLike | None) -> None:
        self._numbers = run.numbers
        self._like = run.numbers.example(run.numbers.context_of(given))
        if dtype is not None:
            self._like = run.numbers.example_of(dtype, self._like)
        self._parts = [self._like.ctx.zeros(0)]
        self._last_positions: Any = 0

    def matrix(self, pattern: object) -> Sparse:
        """Return our matrix for this pattern. It shares the caller's array of numbers where SciPy's would."""
        made = Sparse.assembled(pattern, concatenate(self._parts, 0))
        is_view = len(self._parts) == 2 and shares_positions(pattern, self._last_positions)
        if is_view and np.array_equal(made.pattern.data.ravel(), self._last_positions.ravel()):
            return Sparse.sharing(pattern, self._parts[1])
        return made

    def positions(self, values: object, keeps_zeros: bool = True) -> object:
        ours, start = self._numbers.enter(values, self._like.ctx), sum(map(len, self._parts))
        if isinstance(ours, Sparse):
            self._parts.append(ours.entries)
            return ours.scipy_with(start + np.arange(1, len(ours.entries) + 1))
        self._parts.append(Array(ours.data.reshape(-1), ours.ctx))
        positions = start + 1 + np.arange(ours.size).reshape(ours.shape)
        self._last_positions = positions if keeps_zeros else np.where(ours != 0, positions, 0)
        return self._last_positions

    def nested(self, values: object, depth: int) -> object:
        """Give the positions for lists of numbers, arrays and sparse matrices, nested `depth` deep."""
        if values is None:
            return None
        if depth and isinstance(values, list | tuple | np.ndarray) and not has_floats(values):
            return [self.nested(part, depth - 1) for part in values]
        return self.positions(values, keeps_zeros=False)


def _built(number: Function, run: Run, original: Function, /, *arguments: object, **options: object) -> Any:
    """SciPy builds the pattern from the positions that `number(pool, first_argument)` gives."""
    given = all_given(arguments, options)
    if is_on_purpose(given):
        return in_plain_python(original, arguments, options)
    bound = inspect.signature(original).bind(*arguments, **options)
    first, dtype = next(iter(bound.arguments)), bound.arguments.get("dtype")
    if not any(is_ours(value) or has_floats(value) for value in given):
        return as_data(run, original(*arguments, **options))
    if dtype is not None and np.dtype(dtype).kind in "biu":
        del bound.arguments["dtype"]
        return _built(number, run, original, *bound.args, **bound.kwargs).astype(dtype)
    pool = _Pool(run, given, dtype)
    bound.arguments[first] = number(pool, bound.arguments[first])
    if "dtype" in bound.signature.parameters:
        bound.arguments["dtype"] = np.int64
    matrix = pool.matrix(original(*bound.args, **bound.kwargs))
    return matrix if dtype is None else matrix.astype(dtype, copy=False)


def _converted(
    run: Run,
    cls: type,
    arg1: Sparse,
    shape: object = None,
    dtype: DTypeLike | None = None,
    copy: bool = False,
    **options: object,
) -> object:
    matrix = run.numbers.enter(arg1, run.numbers.context_of([arg1]))
    matrix = matrix.rearranged(lambda pattern: cls(pattern, shape, None, copy, **options))
    return matrix if dtype is None else matrix.astype(dtype, copy=False)


@stands_in_for(*_CLASSES)
def _construct(run: Run, cls: type, /, *arguments: Any, **options: Any) -> Any:
    values = arguments[0] if arguments else options.get("arg1")
    if isinstance(values, Sparse):
        return _converted(run, cls, *arguments, **options)
    is_coordinates = isinstance(values, tuple) and len(values) == 2 and np.ndim(values[1]) == 2
    if is_coordinates and not cls.__name__.startswith("coo"):  # SciPy would add the positions of duplicates
        coo = type(cls((1, 1)).tocoo())
        return _construct(run, coo, *arguments, **options).asformat(cls((1, 1)).format)

    def number(pool: _Pool, values: object) -> object:
        if isinstance(values, tuple) and not all(np.ndim(part) == 0 for part in values):
            return pool.positions(values[0]), *values[1:]
        return pool.positions(values, keeps_zeros=False)

    return _built(number, run, cls, *arguments, **options)


def _register_builders(names: str, depth: int) -> None:
    """Enter the functions whose first argument has its numbers or matrices in lists, `depth` deep."""
    number = partial(_Pool.nested, depth=depth)
    stands_in_for(*_names(names))(partial(_built, number))


_register_builders("tril triu", depth=0)
_register_builders("diags diags_array spdiags hstack vstack block_diag", depth=1)
_register_builders("bmat block_array", depth=2)
stands_in_for(*_names("eye eye_array identity rand random random_array load_npz save_npz"))(data_function)


def _as_sparse(run: Run, A: object) -> Sparse:
    from scipy.sparse import coo_array

    if is_sparse(A):
        return run.numbers.enter(A)  # type: ignore[no-any-return]
    return _construct(run, coo_array, run.numbers.enter(A))  # type: ignore[no-any-return]


@stands_in_for("scipy.sparse:find")
def _find(run: Run, original: Function, A: object) -> tuple[Indices, Indices, Array]:
    A = _as_sparse(run, A)
    rows, columns, positions = original(
        A.scipy_with(np.where(A.entries != 0, np.arange(1, A.entries.size + 1), 0))
    )
    return rows, columns, picked(A.entries, positions)


@stands_in_for("scipy.sparse:kron")
def _kron(run: Run, original: Function, A: object, B: object, format: str | None = None) -> object:
    if not any(is_ours(x) or has_floats(x) for x in leaves((A, B))):
        return original(A, B, format)
    left, right = (_as_sparse(run, x) for x in (A, B))
    ones = [x.scipy_with(np.ones(len(x.entries), np.int64)) for x in (left, right)]
    # A dense factor has no say in whether the result is a matrix or an array.
    factors = [one if is_sparse(x) else one.toarray() for one, x in zip(ones, (A, B), strict=True)]
    model = original(*factors, format)
    coords = model.nonzero()
    outer, inner = zip(
        *(divmod(axis, size) for axis, size in zip(coords, right.shape, strict=True)), strict=True
    )
    return Sparse.at(coords, left.values_at(outer) * right.values_at(inner), model)


class SparseLU:
    """Gaussian elimination with partial pivoting, which passes over zeros. The columns keep their order."""

    def __init__(self, A: Sparse) -> None:
        if A.ndim != 2 or A.shape[0] != A.shape[1]:
            raise ValueError(f"matrix must be square (has shape {A.shape})")
        if A.shape[0] > _MAX_UNKNOWNS:
            raise Refusal(f"a sparse solve in a context takes {_MAX_UNKNOWNS:,} unknowns, not {A.shape[0]:,}")
        self._pattern, self.shape = A.pattern.tocsc(), A.shape
        self._packed, self._rows = W, rows = A.toarray(), np.arange(A.shape[0])
        for k in range(len(W)):
            if not len(below := k + np.flatnonzero(W[k:, k])):
                raise Breakdown(f"the matrix is singular in {A.ctx.name}", "LU factorization", k + 1)
            pivot = below[abs(W[below, k]).argmax()]
            W[[k, pivot]], rows[[k, pivot]] = W[[pivot, k]], rows[[pivot, k]]
            below, right = k + 1 + np.flatnonzero(W[k + 1 :, k]), k + 1 + np.flatnonzero(W[k, k + 1 :])
            W[below, k] = W[below, k] / W[k, k]
            W[np.ix_(below, right)] -= W[below, k, None] * W[k, right]
        self.perm_r, self.perm_c = np.argsort(rows), np.arange(len(W))

    @property
    def L(self) -> Sparse:
        return Sparse.of_dense(np.tril(self._packed, -1) + np.eye(self.shape[0]), self._pattern)

    @property
    def U(self) -> Sparse:
        return Sparse.of_dense(np.triu(self._packed), self._pattern)

    def solve(self, rhs: object, trans: str = "N") -> Array:
        W, b = self._packed, enter(self._packed, rhs)
        if len(b) != len(W):
            raise ValueError(f"matrix - rhs dimension mismatch ({W.shape} - {len(b)})")
        if trans.upper() not in ("N", "T", "H"):
            raise ValueError(f"trans must be N, T, or H, not {trans!r}")
        if trans.upper() == "N":
            return _substituted(W, _substituted(W, b[self._rows], True, True), False, False)
        W = conjugated(W) if trans.upper() == "H" else W
        return _substituted(W.T, _substituted(W.T, b, True, False), False, True)[self.perm_r]


def _substituted(T: Array, b: Array, lower: bool, unit_diagonal: bool) -> Array:
    x = enter(widest(b, T), b).copy()
    rows = range(len(T)) if lower else reversed(range(len(T)))
    for i in rows:
        known = np.flatnonzero(T[i, :i]) if lower else i + 1 + np.flatnonzero(T[i, i + 1 :])
        rest = x[i] - T[i, known] @ x[known] if len(known) else x[i]
        x[i] = rest if unit_diagonal else rest / T[i, i]
    return x


def _solver(function: Function) -> Function:
    """Enter a rule for SciPy's function of this name. Doubles from `to_numpy` go to SciPy's own."""

    @stands_in_for(f"scipy.sparse.linalg:{function.__name__.lstrip('_')}")
    def rule(run: Run, original: Function, /, *arguments: object, **options: object) -> object:
        if is_on_purpose(all_given(arguments, options)):
            return on_purpose(run, original, arguments, options)
        bound = inspect.signature(original).bind(*arguments, **options)
        taken = inspect.signature(function).parameters
        for name, value in bound.arguments.items():
            is_default = value is bound.signature.parameters[name].default
            if not (name in taken or is_default or name.startswith("overwrite") or value == "NATURAL"):
                raise Refusal(f"the option {name} of {original.__name__} is not available in a context")
        return function(run, **{name: value for name, value in bound.arguments.items() if name in taken})

    return function


@_solver
def _splu(run: Run, A: object) -> SparseLU:
    try:
        return SparseLU(_as_sparse(run, A))
    except Breakdown:
        raise RuntimeError("Factor is exactly singular") from None


@_solver
def _factorized(run: Run, A: object) -> Function:
    return _splu(run, A).solve  # type: ignore[no-any-return]


@_solver
def _spsolve(run: Run, A: object, b: object, use_umfpack: bool = True) -> object:
    from scipy.sparse.linalg import MatrixRankWarning

    A, b = _as_sparse(run, A), run.numbers.enter(b)
    dense = b.toarray() if isinstance(b, Sparse) else Array(b.data, b.ctx)
    dense = dense.reshape(-1) if dense.shape[1:] == (1,) else dense
    try:
        solve = SparseLU(A).solve
        x = solve(dense) if A.is_complex else dense.by_parts(solve)
    except Breakdown:
        warnings.warn("Matrix is exactly singular", MatrixRankWarning, stacklevel=1)
        x = dense * np.nan
    if isinstance(b, Sparse) and x.ndim == 2:
        return Sparse.of_dense(x, type(A.pattern)(x.shape).asformat("csr" if A.format == "csr" else "csc"))
    return x


@_solver
def _spsolve_triangular(
    run: Run, A: object, b: object, lower: bool = True, unit_diagonal: bool = False
) -> Array:
    T, b = _as_sparse(run, A).toarray(), run.numbers.enter(b)
    if T.shape != (len(b), len(b)):
        raise ValueError(f"A of shape {T.shape} does not fit b of shape {b.shape}")
    if not unit_diagonal and not T.diagonal().all():
        raise np.linalg.LinAlgError("A is singular: zero entry on diagonal.")
    return _substituted(T, b, lower, unit_diagonal)
