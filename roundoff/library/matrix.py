"""`np.matrix` in a context."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeVar, cast

import numpy as np

from roundoff.arithmetic.array import Array, ShapedArray
from roundoff.arithmetic.complex.array import ComplexArray
from roundoff.arithmetic.exact import to_doubles
from roundoff.arithmetic.values import mapped
from roundoff.library.numpy.registry import of_their_kind
from roundoff.text.arguments import Function

T = TypeVar("T")


class Matrix(ShapedArray):
    """Our `np.matrix`. It always has two dimensions, and `*` is the matrix product."""

    __slots__ = ()

    def __getitem__(self, index: Any) -> Array:
        part = self.data.view(np.matrix)[index]
        return as_matrix(Array(np.asarray(part, self.data.dtype), self.ctx))

    def __setitem__(self, index: Any, values: object) -> None:
        self.data.view(np.matrix)[index] = self._storable(values)[()]

    def __mul__(self, other: Any) -> Array:
        return as_matrix(self.A @ _operand(self, other) if np.ndim(other) else self.A * other)

    def __rmul__(self, other: Any) -> Array:
        return as_matrix(_operand(self, other) @ self.A if np.ndim(other) else self.A * other)

    def __imul__(self, other: Any) -> Array:
        return self._overwrite(self * other)

    def __pow__(self, exponent: Any) -> Array:
        if exponent == 1:
            return self
        base, power = self.I if exponent < 0 else self, as_matrix(self.new_eye(len(self)))
        for _ in range(abs(exponent)):
            power = power * base
        return power

    @property
    def A(self) -> Array:
        return Array(self.data, self.ctx)

    @property
    def A1(self) -> Array:
        return Array(self.data.ravel(), self.ctx)

    @property
    def T(self) -> Array:
        return as_matrix(self.A.T)

    @property
    def imag(self) -> Array:
        return as_matrix(self.A.imag)

    @property
    def I(self) -> Array:  # noqa: E743
        invert: Any = np.linalg.inv if self.shape[0] == self.shape[1] else np.linalg.pinv
        inverse: Array = invert(self.A)
        return as_matrix(inverse)

    @property
    def H(self) -> Array:
        return as_matrix(self.A.H)


class ComplexMatrix(Matrix, ComplexArray):
    __slots__ = ()
    real = property(lambda self: as_matrix(self.parts[0]), ComplexArray.real.fset)  # type: ignore[attr-defined]
    imag = property(lambda self: as_matrix(self.parts[1]), ComplexArray.imag.fset)  # type: ignore[attr-defined]


def _operand(matrix: Matrix, other: object) -> Array:
    return Array(np.atleast_2d(of_their_kind(matrix.A, other)._operand(other)), matrix.ctx)


def as_matrix(value: T) -> T:
    """View one of our vectors or matrices as a `Matrix`. Anything else is returned as it is."""
    if not isinstance(value, ShapedArray) or value.ndim not in (1, 2):
        return value
    matrix: Any = object.__new__(ComplexMatrix if value.is_complex else Matrix)
    matrix.data, matrix.ctx = np.atleast_2d(value.data), value.ctx
    return cast(T, matrix)


def in_doubles(value: object) -> Any:
    """Copy one of our arrays to doubles, so that NumPy can show what it would do. Anything else stays."""
    if not isinstance(value, Array):
        return value
    doubles = to_doubles(value.data)
    if isinstance(value, Matrix):
        return doubles.view(np.matrix)
    return doubles if isinstance(value, ShapedArray) else doubles[()]


def with_matrices(
    result: Any, original: Function, arguments: Sequence[object], options: Mapping[str, object]
) -> Any:
    """Make matrices of those results that are so in NumPy. No rule says which, so NumPy is asked."""
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        model = original(*mapped(in_doubles, arguments), **mapped(in_doubles, dict(options)))
        return _shaped_like(model, result)
    return mapped(lambda part: as_matrix(part) if np.ndim(part) == 2 else part, result)


def _shaped_like(model: object, result: Any) -> Any:
    if isinstance(model, list | tuple):
        parts = list(map(_shaped_like, model, result))
        return getattr(result, "_make", type(result))(parts)
    if not isinstance(model, np.ndarray) or np.size(result) != model.size:
        return result
    shaped = result.reshape(model.shape)
    if not isinstance(model, np.matrix):
        return shaped
    return as_matrix(shaped) if isinstance(shaped, Array) else shaped.view(np.matrix)


def _as_numpy_has_it(name: str) -> Function:
    def method(self: Matrix, *arguments: object, **options: object) -> Any:
        result = getattr(self.A, name)(*arguments, **options)
        return with_matrices(result, getattr(np.matrix, name), (self, *arguments), options)

    method.__name__ = name
    return method


for _name in (
    *("sum", "prod", "mean", "var", "std", "max", "min", "argmax", "argmin", "argsort", "all", "any"),
    *("cumsum", "cumprod", "trace", "clip", "dot", "take", "repeat", "squeeze", "swapaxes", "round"),
    *("__neg__", "__abs__", "__pos__", "__copy__", "conj", "conjugate", "copy", "astype"),
    *("transpose", "reshape", "flatten", "ravel", "diagonal"),
):
    setattr(Matrix, _name, _as_numpy_has_it(_name))
for _name, _attribute in {"getA": "A", "getA1": "A1", "getT": "T", "getH": "H", "getI": "I"}.items():
    setattr(Matrix, _name, getattr(Matrix, _attribute).fget)
