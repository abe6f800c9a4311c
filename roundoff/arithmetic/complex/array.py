"""Complex arrays. All their arithmetic is done on the two real parts, so a context never sees a complex
number."""

from __future__ import annotations

import operator
import sys
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np

from roundoff.arithmetic import exits
from roundoff.arithmetic.array import Array, Scalar, ShapedArray, is_numeric, scalar, wrap
from roundoff.arithmetic.complex.formulas import evaluated
from roundoff.arithmetic.complex.pairs import (
    PARTS,
    ComplexRefusal,
    are_nonzero_entries,
    holds_complex,
    interleaved,
    only_real,
    pair_type,
    paired,
    part_of,
    parts_of,
)
from roundoff.arithmetic.exact import Doubles, Mask, MemoryOrder, Storage, to_doubles
from roundoff.text.arguments import Function


def from_parts(real: Array, imag: Array) -> Array:
    """Make real + i·imag from two real arrays of one context. Nothing is rounded."""
    if isinstance(real, Scalar) and isinstance(imag, Scalar):
        number = object.__new__(ComplexScalar)
        number.value, number.ctx = (real.value, imag.value), real.ctx
        return number
    return wrap_pairs(paired(real.data, imag.data), real.ctx)


def wrap_pairs(data: Storage, ctx: Any) -> Array:
    if not data.ndim:
        return from_parts(*(scalar(value, ctx) for value in data.item()))
    array = object.__new__(ComplexArray)
    array.data, array.ctx = data, ctx
    return array


def _sum(a: Array, b: Array, c: Array, d: Array) -> tuple[Array, Array]:
    return a + c, b + d


def _difference(a: Array, b: Array, c: Array, d: Array) -> tuple[Array, Array]:
    return a - c, b - d


def _product(*parts: Array) -> tuple[Array, Array]:
    return evaluated("complex product", *parts)


def _quotient(*parts: Array) -> tuple[Array, Array]:
    return evaluated("complex quotient", *parts)


def _arithmetic(formula: Callable[..., tuple[Array, Array]], reflected: bool = False) -> Any:
    """Make an operator. As in NumPy, a real operand gets +0 as imaginary part, for the signs of zeros."""

    def method(self: Complex, other: object) -> Array:
        if formula is _product and type(other) is np.matrix and self.ndim:
            return self.__rmatmul__(other) if reflected else self @ other
        mine, theirs = self.parts, self._parts_of(other)
        return from_parts(*(formula(*theirs, *mine) if reflected else formula(*mine, *theirs)))

    return method


def _comparison(strictly: Callable[[Array, Array], Mask], on_a_tie: Callable[[Array, Array], Mask]) -> Any:
    """Make a comparison. As in NumPy, complex numbers are ordered by their real parts first."""

    def method(self: Complex, other: object) -> Any:
        (a, b), (c, d) = self.parts, self._parts_of(other, compared=True)
        return (strictly(a, c) & (b == b) & (d == d)) | ((a == c) & on_a_tie(b, d))

    return method


class Complex(Array):
    """What complex arrays and single complex numbers have in common."""

    __slots__ = ()
    is_complex = True

    @property
    def parts(self) -> tuple[Array, Array]:
        """The real and the imaginary part. They are of the basic classes, even if this array is a matrix."""
        return wrap(self.data["real"], self.ctx), wrap(self.data["imag"], self.ctx)

    @property
    def real(self) -> Array:
        return self.parts[0]

    @real.setter
    def real(self, values: object) -> None:
        self.data["real"] = self.parts[0]._storable(values)

    @property
    def imag(self) -> Array:
        return self.parts[1]

    @imag.setter
    def imag(self, values: object) -> None:
        self.data["imag"] = self.parts[0]._storable(values)

    def _entered(self, other: object, compared: bool = False) -> Array:
        """Bring `other` into this context. A real number or array stays real."""
        if isinstance(other, Array):
            if other.ctx is self.ctx or other.ctx == self.ctx:
                return other
            return self.ctx.conventions.mix(other, self)
        if holds_complex(other):
            return from_parts(*(self._entered(part_of(other, part), compared) for part in PARTS))
        return wrap(self.parts[0]._operand(other, compared), self.ctx)

    def _parts_of(self, other: object, compared: bool = False) -> tuple[Array, Array]:
        entered = self._entered(other, compared)
        if isinstance(entered, Complex):
            return entered.parts
        return Array(entered.data, self.ctx), self.ctx.zeros(())

    def _operand(self, other: object, compared: bool = False) -> Storage:
        return self._entered(other, compared).as_complex().data

    def as_complex(self) -> Array:
        return self

    def by_parts(self, function: Callable[[Array], Array]) -> Array:
        return from_parts(*map(function, self.parts))

    def conj(self, order: MemoryOrder = "K") -> Array:
        real, imag = self.parts
        conjugate = from_parts(real, -imag)
        return conjugate if order == "K" else conjugate.copy(order)

    conjugate = conj

    @property
    def H(self) -> Array:
        return self.conj().T

    def isfinite(self) -> Mask:
        return np.asarray(self.real.isfinite() & self.imag.isfinite())

    def sqrt(self) -> Array:
        return from_parts(*evaluated("complex square root", *self.parts))

    def fma(self, b: object, c: object) -> Array:
        raise only_real("fma", "write a * b + c")

    def ldexp(self, exponent: int) -> Array:
        return self.by_parts(lambda part: part.ldexp(exponent))

    def max_exponent(self) -> int:
        """The e with 2^(e−1) ≤ |x| < 2^e for the largest real or imaginary part x; 0 if all are zero."""
        return self.ctx.max_exponent(interleaved(self.data))

    __add__, __radd__ = _arithmetic(_sum), _arithmetic(_sum, reflected=True)
    __sub__, __rsub__ = _arithmetic(_difference), _arithmetic(_difference, reflected=True)
    __mul__, __rmul__ = _arithmetic(_product), _arithmetic(_product, reflected=True)
    __truediv__, __rtruediv__ = _arithmetic(_quotient), _arithmetic(_quotient, reflected=True)
    __lt__, __le__ = _comparison(operator.lt, operator.lt), _comparison(operator.lt, operator.le)
    __gt__, __ge__ = _comparison(operator.gt, operator.gt), _comparison(operator.gt, operator.ge)

    def __eq__(self, other: object) -> Any:
        if not is_numeric(other):
            return NotImplemented
        (a, b), (c, d) = self.parts, self._parts_of(other, compared=True)
        return (a == c) & (b == d)

    def __ne__(self, other: object) -> Any:
        return ~(self == other) if is_numeric(other) else NotImplemented

    def __pow__(self, other: object) -> Array:
        return with_signs_of_zeros(super().__pow__(other), operator.pow, (self, other))

    def __neg__(self) -> Array:
        return self.by_parts(operator.neg)

    def __abs__(self) -> Array:
        return wrap(self.ctx.function("hypot", self.real.data, self.imag.data), self.ctx)

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __float__(self) -> float:
        raise only_real("float", "take .real, or abs")

    def __complex__(self) -> complex:
        exits.check_float(self.ctx.name, sys._getframe(1), self.ctx.conventions.is_sealed, "complex(z)")
        return complex(self.to_numpy().item())

    def __matmul__(self, other: object) -> Array:
        right = self._entered(other)
        if not right.is_complex:
            return self.by_parts(lambda part: part @ right)
        if not (self.ndim and right.ndim) or self.shape[-1] != right.shape[-2 if right.ndim > 1 else 0]:
            raise ValueError(f"cannot multiply arrays of shapes {self.shape} and {right.shape}")
        return from_real_columns(real_columns(self) @ real_blocks(right), is_vector=right.ndim == 1)

    def __rmatmul__(self, other: object) -> Array:
        left = self._entered(other)
        return left @ self if left.is_complex else self.by_parts(lambda part: left @ part)

    def matmul_add(self, b: object, c: object) -> Array:
        right, first = self._entered(b).as_complex(), self._entered(c).as_complex()
        if right.ndim == 1:
            first = first.reshape(*first.shape, 1)
        else:
            first = Array(np.broadcast_to(first.data, self.shape[:-1] + right.shape[1:]), self.ctx)
        total = real_columns(self).matmul_add(real_blocks(right), real_columns(first))
        return from_real_columns(total, is_vector=right.ndim == 1)


# A product of complex matrices is one real product, so the context's order of summation, its accumulator and
# its matrix unit apply to it (the "1m" method of Van Zee, 2020).


def real_columns(A: Array) -> Array:
    """Make a real matrix in which each entry a + ib becomes the row [a b]."""
    if A.data.dtype.hasobject:
        entries = interleaved(A.data).reshape(*A.shape[:-1], 2 * A.shape[-1])
        return wrap(entries, A.ctx)
    return wrap(np.ascontiguousarray(A.data).view(A.data.dtype["real"]), A.ctx)


def real_blocks(B: Array) -> Array:
    """Make a real matrix in which each entry c + id becomes [c d; −d c]. A vector counts as a column."""
    B = B if B.ndim > 1 else B.reshape(len(B), 1)
    *stack, rows, columns = B.shape
    real, imag = B.real, B.imag
    blocks = np.empty((*stack, rows, 2, 2 * columns), real.data.dtype)
    blocks[..., 0, :] = real_columns(B).data
    blocks[..., 1, 0::2], blocks[..., 1, 1::2] = (-imag).data, real.data
    return wrap(blocks.reshape(*stack, 2 * rows, 2 * columns), B.ctx)


def from_real_columns(C: Array, is_vector: bool) -> Array:
    if is_vector:
        return from_parts(C[..., 0], C[..., 1])
    if C.data.dtype.hasobject or not C.flags.c_contiguous:
        return from_parts(C[..., 0::2], C[..., 1::2])
    return wrap_pairs(C.data.view(pair_type(C.data.dtype)), C.ctx)


class ComplexScalar(Complex, Scalar):
    """One complex number. Its `value` is a pair of real entries."""

    __slots__ = ()

    @property
    def data(self) -> Storage:
        return np.array(self.value, pair_type(self.ctx.storage_type))

    @property
    def parts(self) -> tuple[Array, Array]:
        return scalar(self.value[0], self.ctx), scalar(self.value[1], self.ctx)

    def __hash__(self) -> int:
        return hash(complex(*self.value)) if self.value[1] else hash(self.value[0])

    def _fraction(self) -> NoReturn:
        raise ComplexRefusal("a complex number is no integer and no fraction", "take .real, or abs")


class ComplexArray(Complex, ShapedArray):
    """A complex array with one or more dimensions. Its `real` and `imag` are views."""

    __slots__ = ()

    def __getitem__(self, index: Any) -> Array:
        part = self.data[index]
        if type(part) is np.ndarray and not part.ndim:
            return self.ctx.conventions.without_axes(part, self)
        return wrap_pairs(np.asarray(part), self.ctx)

    def __setitem__(self, index: Any, values: object) -> None:
        if type(index) is int and isinstance(values, ShapedArray) and values.data.base is not None:
            exits.check_shuffle(sys._getframe(1))
        entries = self._operand(values)
        self.data[index] = entries.item() if entries.size == 1 else entries


# The signs of zeros choose the side of a branch cut. Python and NumPy each get them from a formula of their
# own, which varies with the type of the operands and the version. So the library is asked, on doubles.


def with_signs_of_zeros(result: Array, plain: Function, operands: Sequence[object]) -> Array:
    """Return `result`, where each part that is zero has the sign that it has in `plain(*operands)`."""
    if not result.ctx.knows_values or all(are_nonzero_entries(x).all() for x in parts_of(result.data)):
        return result
    try:
        with np.errstate(all="ignore"):
            model = np.asarray(plain(*map(_as_doubles, operands)))
    except (ArithmeticError, TypeError):  # the operands do not fit doubles, or are numbers of another library
        return result
    if model.shape != result.shape or model.dtype.kind not in "fc":
        return result
    if not result.is_complex:
        return _signed_like(result, model.real)
    return result.ctx.from_parts(_signed_like(result.real, model.real), _signed_like(result.imag, model.imag))


def _as_doubles(value: object) -> object:
    return to_doubles(value.data)[()] if isinstance(value, Array) else value


def _signed_like(part: Array, model: Doubles) -> Array:
    is_negative = np.signbit(model)
    is_wrong = (part.data == 0) & (model == 0) & (np.signbit(to_doubles(part.data)) != is_negative)
    if not is_wrong.any():
        return part
    # A plain negation would also turn the sign of any error that this zero carries.
    signed = np.where(is_negative, (-(0 - part)).data, (part + 0).data)
    return Array(np.where(is_wrong, signed, part.data), part.ctx)
