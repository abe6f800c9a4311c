"""Products. Whatever sums products goes through `@`, so the context's summation and accumulator apply."""

import math
import string
from collections.abc import Iterable, Sequence
from types import EllipsisType
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from roundoff.arithmetic.array import Array, Scalar, conjugated
from roundoff.library.numpy.reductions import total
from roundoff.library.numpy.registry import UnknownOption, enter, implements

_LETTERS = string.ascii_uppercase + string.ascii_lowercase


@implements(np.matmul, np.linalg.matmul)
def matmul(x1: Array, x2: Array) -> Array:
    return x1 @ x2


@implements("numpy:matvec")
def matvec(x1: Array, x2: Array) -> Array:
    return (x1 @ x2[..., None])[..., 0]


@implements("numpy:vecmat")
def vecmat(x1: Array, x2: Array) -> Array:
    return (conjugated(x1)[..., None, :] @ x2)[..., 0, :]


@implements(np.tensordot, np.linalg.tensordot)
def tensordot(a: Array, b: Array, axes: Any = 2) -> Array:
    pairs = (range(-axes, 0), range(axes)) if isinstance(axes, int | np.integer) else axes
    summed_a, summed_b = (normalize_axis_tuple(side, x.ndim) for side, x in zip(pairs, (a, b), strict=True))
    if [a.shape[i] for i in summed_a] != [b.shape[i] for i in summed_b]:
        raise ValueError(f"cannot multiply arrays of shapes {a.shape} and {b.shape}")
    kept_a = [i for i in range(a.ndim) if i not in summed_a]
    kept_b = [i for i in range(b.ndim) if i not in summed_b]
    product = _grouped(a, kept_a, summed_a) @ _grouped(b, summed_b, kept_b)
    return product.reshape([a.shape[i] for i in kept_a] + [b.shape[i] for i in kept_b])


def _grouped(a: Array, *groups: Sequence[int]) -> Array:
    """Merge each group of the axes of `a` into one axis."""
    ordered = a.transpose([axis for group in groups for axis in group])
    return ordered.reshape([math.prod(a.shape[axis] for axis in group) for group in groups])


@implements(np.dot)
def dot(a: Array, b: Array) -> Array:
    if isinstance(a, Scalar) or isinstance(b, Scalar):
        return a * b
    return a @ b if b.data.ndim <= 2 else tensordot(a, b, (-1, -2))


@implements(np.vdot)
def vdot(a: Array, b: Array) -> Array:
    return a.reshape(-1).H @ b.reshape(-1)


@implements(np.inner)
def inner(a: Array, b: Array) -> Array:
    return tensordot(a, b, (-1, -1)) if a.ndim and b.ndim else a * b


@implements(np.vecdot, np.linalg.vecdot)
def vecdot(x1: Array, x2: Array, *, axis: int = -1) -> Array:
    rows, columns = (Array(np.moveaxis(x.data, axis, -1), x.ctx) for x in (conjugated(x1), x2))
    products = rows[..., None, :] @ columns[..., None]
    return products.reshape(products.shape[:-2])


@implements(np.outer, np.linalg.outer)
def outer(a: Array, b: Array) -> Array:
    return a.reshape(-1, 1) * b.reshape(1, -1)


@implements(np.kron)
def kron(a: Array, b: Array) -> Array:
    ndim = max(a.ndim, b.ndim)
    left, right = ((1,) * (ndim - x.ndim) + x.shape for x in (a, b))
    product = a.reshape([n for size in left for n in (size, 1)]) * b.reshape(
        [n for size in right for n in (1, size)]
    )
    return product.reshape([m * n for m, n in zip(left, right, strict=True)])


@implements(np.cross, np.linalg.cross)
def cross(a: Array, b: Array) -> Array:
    if a.shape[-1:] != (3,) or b.shape[-1:] != (3,):
        raise UnknownOption(f"np.cross takes vectors of length 3, not shapes {a.shape} and {b.shape}")
    ahead, behind = [1, 2, 0], [2, 0, 1]
    return a[..., ahead] * b[..., behind] - a[..., behind] * b[..., ahead]


@implements(np.einsum)
def einsum(*arguments: Any, optimize: object = False, like: Array) -> Array:
    """Multiply the arrays from left to right, which is an order that any `optimize` allows."""
    if not isinstance(arguments[0], str):
        arguments = _with_letters(arguments)
    subscripts, operands = arguments[0].replace(" ", ""), [enter(like, x) for x in arguments[1:]]
    # NumPy checks the subscripts against stand-ins of the same number of dimensions.
    np.einsum(subscripts, *(np.zeros((1,) * x.ndim) for x in operands))
    (letters, *later), output = _spelt_out(subscripts, operands)
    result = operands[0]
    for k, (second, operand) in enumerate(zip(later, operands[1:], strict=True)):
        needed = output + "".join(later[k + 1 :])
        kept = "".join(letter for letter in dict.fromkeys(needed) if letter in letters + second)
        result, letters = _contracted(kept, letters, result, second, operand), kept
    return _only(output, letters, result)


def _with_letters(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    """Rewrite the arguments of `einsum(a, [0, 1], b, [1], [0])` as those of `einsum("AB,B->A", a, b)`."""

    def spelt(axes: Iterable[int | EllipsisType]) -> str:
        return "".join("..." if axis is Ellipsis else _LETTERS[axis] for axis in axes)

    output = f"->{spelt(arguments[-1])}" if len(arguments) % 2 else ""
    return ",".join(map(spelt, arguments[1::2])) + output, *arguments[:-1:2]


def _spelt_out(subscripts: str, operands: list[Array]) -> tuple[list[str], str]:
    """The letters of each array and of the result, with letters of their own for the axes of an ellipsis."""
    given, arrow, output = subscripts.partition("->")
    if not arrow:
        output = "..." + "".join(sorted(x for x in given if x.isalpha() and given.count(x) == 1))
    unused, parts = "".join(x for x in _LETTERS if x not in subscripts), given.split(",")
    counts = [x.ndim - len(part.replace("...", "")) for part, x in zip(parts, operands, strict=True)]
    stack = unused[: max(counts)]
    parts = [part.replace("...", stack[len(stack) - n :]) for part, n in zip(parts, counts, strict=True)]
    return parts, output.replace("...", stack)


def _contracted(output: str, first: str, a: Array, second: str, b: Array) -> Array:
    shared = [letter for letter in dict.fromkeys(first) if letter in second]
    stack = "".join(letter for letter in shared if letter in output)
    summed = "".join(letter for letter in shared if letter not in output)
    rows = "".join(letter for letter in output if letter not in second)
    columns = "".join(letter for letter in output if letter not in first)
    a = _only(stack + rows + summed, first, a)
    b = _only(stack + summed + columns, second, b)
    s, r, k = len(stack), len(rows), len(summed)
    lengths = np.broadcast_shapes(a.shape[s + r :], b.shape[s : s + k])
    a = Array(np.broadcast_to(a.data, a.shape[: s + r] + lengths), a.ctx)
    b = Array(np.broadcast_to(b.data, b.shape[:s] + lengths + b.shape[s + k :]), b.ctx)
    singles = [[axis] for axis in range(s)]
    left = _grouped(a, *singles, range(s, s + r), range(s + r, a.ndim))
    right = _grouped(b, *singles, range(s, s + k), range(s + k, b.ndim))
    product = left @ right if summed else left * right
    product = product.reshape(product.shape[:s] + a.shape[s : s + r] + b.shape[s + k :])
    return _only(output, stack + rows + columns, product)


def _only(wanted: str, letters: str, a: Array) -> Array:
    """Keep the `wanted` axes of `a`, in that order, and sum over the others. `letters` names all its axes."""
    others = "".join(letter for letter in dict.fromkeys(letters) if letter not in wanted)
    arranged = Array(np.einsum(f"{letters}->{wanted}{others}", a.data), a.ctx) if a.ndim else a
    if others:
        return total(arranged, tuple(range(len(wanted), arranged.ndim)))
    return arranged
