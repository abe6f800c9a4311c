"""Running kernels on NumPy arrays: broadcasting, tiling and threads."""

import operator
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, cached_property
from itertools import pairwise
from types import MethodType
from typing import Literal

import numpy as np

from roundoff.arithmetic.exact import Storage
from roundoff.arithmetic.formats import Format
from roundoff.arithmetic.kernels import plan
from roundoff.arithmetic.kernels.plan import Variant
from roundoff.arithmetic.options import Options
from roundoff.text.arguments import Function

# Starting a thread costs about as much as a million of the cheapest multiply-adds.
_WORK_PER_THREAD = 2_000_000
_ONE_RUN = 2**60  # longer than any sum, and yet a 64-bit integer
_SIZE = operator.attrgetter("size")


@cache
def _kernel(variant: Variant, tile_rows: int = 0, tile_columns: int = 0) -> Function:
    from roundoff.arithmetic.kernels.compiler import compile_kernel

    return compile_kernel(variant._replace(tile_rows=tile_rows, tile_columns=tile_columns))


def thread_limit() -> int:
    """Return NUMBA_NUM_THREADS as it is set now, or else the number of cores that this process may use."""
    if setting := os.environ.get("NUMBA_NUM_THREADS", "").strip():
        if not setting.isdecimal() or int(setting) < 1:
            raise ValueError(f"NUMBA_NUM_THREADS must be a positive integer, not {setting!r}")
        return int(setting)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Elementwise:
    """The kernel of one operation on arrays, in one format and rounding mode."""

    def __init__(self, operation: str, options: Options) -> None:
        self._variant = variant = plan.elementwise_variant(operation, options)
        self._constants = plan.constants(options)
        self._source, self._target = np.dtype(variant.source), np.dtype(variant.target)
        self._stochastic = variant.stochastic

    @cached_property
    def _kernel(self) -> Callable[..., None]:
        return _kernel(self._variant)

    def __call__(self, key: int, *operands: Storage) -> Storage:
        a, b = operands[0], operands[-1]
        if len(operands) < 3 and a.dtype is self._source is b.dtype:
            shape = a.shape or b.shape
            if len(shape) == 1 and (not b.ndim or b.shape == shape):  # short vectors cannot afford the rest
                out, b = np.empty(shape, self._target), b.ravel()
                self._kernel(out, a.ravel(), b, b, self._constants, key)
                return out
        return self._broadcast(key, *operands)

    def _broadcast(self, key: int, *operands: Storage) -> Storage:
        model = operands[0]
        shape = model.shape
        for operand in operands[1:]:
            if operand.shape != shape:
                shape = np.broadcast(*operands).shape
                model = max(operands, key=_SIZE)
                break
        # Random draws go by position in row order, so that they do not depend on the layout in memory.
        by_columns = model.ndim > 1 and model.strides[0] < model.strides[-1] and not self._stochastic
        order: Literal["C", "F"] = "F" if by_columns else "C"
        out, flat = np.empty(shape, self._target, order), []
        for operand in operands:
            if operand.dtype != self._source:
                operand = operand.astype(self._source)
            if operand.shape != shape and operand.size != 1:
                spread = np.empty(shape, self._source, order)
                spread[...] = operand
                operand = spread
            flat.append(operand.ravel(order))
        self._kernel(out.ravel(order), flat[0], flat[len(flat) // 2], flat[-1], self._constants, key)
        return out

    def running(self, key: int, a: Storage) -> Storage:
        """The partial results down the columns, with one key for each row after the first."""
        flat, width = a.astype(self._source, order="C").ravel(), a.shape[1]
        if width:
            kernel = _kernel(self._variant._replace(form="running"))
            kernel(flat[width:], flat[:-width], flat[width:], flat[:width], self._constants, key)
        return flat.reshape(a.shape)

    def on_floats(self) -> Callable[..., float]:
        """The same kernel as a function of Python floats, after a key if it rounds at random."""
        variant = self._variant._replace(form="scalar", source="float64", target="float64")
        return MethodType(_kernel(variant), self._constants.ctypes.data)  # quicker than `partial`


@cache
def elementwise_kernels(options: Options) -> dict[str, Elementwise]:
    """Return the kernel of each operation. None is freed, since `on_floats` holds only an address."""
    return {operation: Elementwise(operation, options) for operation in plan.OPERAND_COUNTS}


def is_moderate(a: Storage) -> bool:
    """Whether products of such doubles, their errors and their sums stay far inside a double's range."""
    magnitudes = np.abs(a, dtype=np.float64)
    tiny = np.count_nonzero(magnitudes < 2.0**-300)
    return bool(magnitudes.max(initial=0) < 2.0**300 and tiny == np.count_nonzero(a == 0))


class Product:
    """Matrix products of numbers of one format, computed in an accumulator and stored by columns.

    With `moderate`, the operands must pass `is_moderate`, and only a finite result can be trusted.
    """

    def __init__(self, operands: Format, accumulator: Options, moderate: bool = False) -> None:
        if moderate:
            accumulator = plan.moderated(accumulator)
        self._variant = plan.product_variant(operands, accumulator, moderate)
        self._constants = plan.constants(accumulator)
        self._source = np.dtype(self._variant.source)
        self._pairwise = int(accumulator.summation == "pairwise")
        run_lengths = {"pairwise": 2, "blocked": min(accumulator.block, _ONE_RUN)}
        self._run_length = run_lengths.get(accumulator.summation, _ONE_RUN)
        self._shortcut = None
        if self._variant.method == "scaled":
            self._shortcut = Product(operands, accumulator, True)

    def __call__(self, a: Storage, b: Storage, key: int = 0) -> Storage:
        if self._shortcut and is_moderate(a) and is_moderate(b):
            result = self._shortcut(a, b, key)
            if np.isfinite(result).all():
                return result
        return self._multiply(a, b, key)

    @cached_property
    def _dot(self) -> Callable[..., float]:
        return _kernel(self._variant._replace(form="scalar"), 1, 1)

    def dot(self, a: Storage, b: Storage, key: int) -> float:
        """The one entry of a product of two vectors that have the same positive length."""
        if self._shortcut or not (a.dtype is self._source is b.dtype and a.shape == b.shape):
            return float(self(a[None, :], b[:, None], key).item())
        return self._dot(a, b, self._constants, key, self._run_length, self._pairwise)

    @cached_property
    def _sparse(self) -> Callable[..., None]:
        variant = self._variant
        is_special = variant.fused or variant.compensated or variant.stochastic
        is_plain = self._run_length == _ONE_RUN and not is_special
        return _kernel(variant._replace(form="sparse_sequential" if is_plain else "sparse"), 1, 1)

    def sparse(self, starts: Storage, columns: Storage, entries: Storage, x: Storage, key: int) -> Storage:
        """A sparse matrix times a vector, with `dot` for each row that has entries."""
        if len(columns) != len(entries) or max(len(entries), len(x)) >= 2**31:
            raise ValueError("a sparse matrix needs an index for each entry, and may have up to 2³¹ of them")
        if self._shortcut and is_moderate(entries) and is_moderate(x):
            result = self._shortcut.sparse(starts, columns, entries, x, key)
            if np.isfinite(result).all():
                return result
        out = np.zeros(len(starts) - 1, self._variant.target)
        if len(x):
            indices = (np.ascontiguousarray(part, np.int32) for part in (starts, columns))
            numbers = (np.ascontiguousarray(part, self._source) for part in (entries, x))
            self._sparse(out, *indices, *numbers, self._constants, key, (self._run_length, self._pairwise))
        return out

    def _multiply(self, a: Storage, b: Storage, key: int) -> Storage:
        if not a.shape[1]:
            return np.zeros((len(a), b.shape[1]), self._variant.target, "F")
        out = np.empty((len(a), b.shape[1]), self._variant.target, "F")
        return in_tiles(self._variant, self._constants, out, a, b, self._run_length, self._pairwise, key)


def in_tiles(
    variant: Variant,
    constants: Storage,
    result: Storage,
    a: Storage,
    b: Storage,
    run_length: int,
    tree: int = 0,
    key: int = 0,
) -> Storage:
    """Run a kernel for products on every tile of `result`, and return `result`."""
    out, (rows, terms), columns = result, a.shape, b.shape[1]
    if terms != len(b) or out.shape != (rows, columns):  # the kernels check no bounds
        raise ValueError(f"cannot multiply arrays of shapes {a.shape} and {b.shape}")
    a, b = a.astype(variant.source, copy=False), b.astype(variant.source, copy=False)
    steps = (columns, 1)  # these number the entries, for their random draws
    if columns > rows:  # tiles are tall, and bᵀaᵀ has the same terms in the same order
        a, b, out, rows, columns, steps = b.T, a.T, out.T, columns, rows, (1, columns)

    # Four AVX2 registers at a time hide the latency of a rounding, if there are entries to fill them.
    register = 8 if variant.lanes == "float32" else 4
    tile_rows = 4 * register if columns == 1 and rows > register else register
    tile_columns = 1 if columns == 1 else 4
    tiles = -(-rows // tile_rows) * -(-columns // tile_columns)
    kernel = _kernel(variant, tile_rows, tile_columns)

    def compute(first_tile: int, last_tile: int) -> None:
        kernel(out, a, b, constants, key, (first_tile, last_tile, run_length, tree, *steps))

    _in_threads(compute, tiles, tile_rows * tile_columns * terms)
    return result


def _in_threads(compute: Callable[[int, int], None], tiles: int, work_per_tile: int) -> None:
    threads = min(tiles, tiles * work_per_tile // _WORK_PER_THREAD)
    threads = min(threads, thread_limit()) if threads > 1 else 1
    if threads == 1:
        compute(0, tiles)
        return
    own, *others = pairwise(tiles * thread // threads for thread in range(threads + 1))
    # No thread outlives the product, so the process can fork at any other time.
    with ThreadPoolExecutor(len(others)) as pool:
        running = [pool.submit(compute, *share) for share in others]
        compute(*own)
        for future in running:
            future.result()
