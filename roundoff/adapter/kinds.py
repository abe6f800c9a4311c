"""The kinds of number in a run. Python tells a float from NumPy's numbers, and so do we."""

import math
from typing import Any, NoReturn, Self

import numpy as np
from numpy.typing import DTypeLike

from roundoff.arithmetic.array import Array, Scalar, ShapedArray
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.complex.array import ComplexArray, ComplexScalar
from roundoff.arithmetic.complex.pairs import is_paired
from roundoff.arithmetic.exact import MemoryOrder, Storage
from roundoff.text.arguments import Function


class Constant(Scalar):
    """A number of the context that remembers the `double` which Python would have in its place. That is None
    once the data have had a part in it. The double serves where the number meets real doubles."""

    __slots__ = ("double",)
    double: Any

    @classmethod
    def of(cls, number: Array, double: complex | None = None) -> Self:
        """Return the number as one of this class, real or complex as it was."""
        made: Any = object.__new__(_CONSTANTS[issubclass(cls, Float), number.is_complex])
        made.value = number.value if isinstance(number, Scalar) else number.data.item()
        made.ctx, made.double = number.ctx, double
        return made  # type: ignore[no-any-return]

    def __neg__(self) -> Self:
        return self.of(super().__neg__(), None if self.double is None else -self.double)

    def __abs__(self) -> Self:
        return self.of(super().__abs__(), None if self.double is None else abs(self.double))

    def __pos__(self) -> Self:
        return self

    __copy__ = __pos__

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __round__(self, digits: int | None = None) -> Any:
        if digits is None:
            return super().__round__()
        return self.of(self.round(digits), None if self.double is None else round(self.double, digits))


class Float(Constant):
    """A number that would be a `float` in Python. Division by zero raises; comparisons give a `bool`."""

    __slots__ = ()


def _giving_bool(compare: Function) -> Function:
    return lambda x, other: bool(compare(x, other)) if is_python_number(other) else compare(x, other)


for _name in ("__lt__", "__le__", "__gt__", "__ge__", "__eq__", "__ne__"):
    setattr(Float, _name, _giving_bool(getattr(Scalar, _name)))


class ComplexConstant(Constant, ComplexScalar):
    __slots__ = ()

    @property  # type: ignore[misc]
    def real(self) -> Array:
        return self.of(self.parts[0], None if self.double is None else self.double.real)

    @property  # type: ignore[misc]
    def imag(self) -> Array:
        return self.of(self.parts[1], None if self.double is None else self.double.imag)

    def conjugate(self, order: MemoryOrder = "K") -> Array:
        return self.of(super().conj(), None if self.double is None else self.double.conjugate())


class PythonComplex(ComplexConstant, Float):
    """A number that would be a `complex` in plain Python. Such numbers have no order."""

    __slots__ = ()
    __eq__, __ne__ = _giving_bool(ComplexScalar.__eq__), _giving_bool(ComplexScalar.__ne__)
    __hash__ = ComplexScalar.__hash__

    def _unordered(self, other: object) -> NoReturn:
        raise TypeError("complex numbers have no order; compare their abs, or their real parts")

    __lt__ = __le__ = __gt__ = __ge__ = _unordered


_CONSTANTS = {
    (False, False): Constant,
    (False, True): ComplexConstant,
    (True, False): Float,
    (True, True): PythonComplex,
}
"""The key says whether the number is Python's own, and whether it is complex."""


class Cell(ShapedArray):
    """An array with no axes. Unlike a single number, it can be written to."""

    __slots__ = ()

    @classmethod
    def of(cls, data: Storage, ctx: Context) -> Self:
        made: Any = object.__new__(ComplexCell if is_paired(data) else Cell)
        made.data, made.ctx = data, ctx
        return made  # type: ignore[no-any-return]

    @property
    def value(self) -> Any:
        return self.data.item()

    def copy(self, order: MemoryOrder = "K") -> Self:
        return self.of(self.data.copy(), self.ctx)

    __copy__ = copy

    @property
    def T(self) -> Self:
        return self

    def astype(self, *arguments: Any, **options: Any) -> Any:
        cast = super().astype(*arguments, **options)
        if isinstance(cast, Scalar):
            return self.of(cast.data, cast.ctx)
        return cast if isinstance(cast, Cell) else np.asanyarray(cast)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Storage:
        return self[()].__array__(dtype)

    def __format__(self, spec: str) -> str:
        return format(self[()], spec)

    def __int__(self) -> int:
        return math.trunc(self[()])  # type: ignore[arg-type]


class ComplexCell(Cell, ComplexArray):
    __slots__ = ()
    real = property(lambda self: Cell.of(self.data["real"], self.ctx), ComplexArray.real.fset)  # type: ignore[attr-defined]
    imag = property(lambda self: Cell.of(self.data["imag"], self.ctx), ComplexArray.imag.fset)  # type: ignore[attr-defined]


def keeping_view(reshape: Function, /, *arguments: object, **options: object) -> object:
    """Call a function that gives its first argument another shape. The result is a view of that array even if
    one of the two has no axes."""
    result = reshape(*arguments, **options)
    array = arguments[0] if arguments else None
    if not isinstance(array, ShapedArray) or (array.ndim and result.ndim):
        return result
    entries = array.data.reshape(result.shape)
    view = Array(entries, result.ctx) if result.ndim else Cell.of(entries, result.ctx)
    return view.copy() if options.get("copy") else view


class Measured(float):
    """A result of one of our measures inside a run. It is right to three digits, and claims no more."""


class OnPurpose:
    """Marks plain numbers that `to_numpy` gave, and all that is computed from them: they stay in doubles."""

    __slots__ = ()

    def __neg__(self) -> Any:
        return marked(-unmarked(self))

    def __abs__(self) -> Any:
        return marked(abs(unmarked(self)))

    def __repr__(self) -> str:
        return repr(unmarked(self))

    def __str__(self) -> str:
        return str(unmarked(self))


class MarkedArray(OnPurpose, np.ndarray[Any, Any]):
    def __getitem__(self, index: Any) -> Any:
        return marked(self.view(np.ndarray)[index])


# NumPy knows a number by its first base, so that of the mark comes second, and its methods are copied.
_METHODS = {name: vars(OnPurpose)[name] for name in ("__neg__", "__abs__", "__repr__", "__str__")}
_MARKED = {
    plain: type(plain.__name__, (plain, OnPurpose), _METHODS)
    for plain in (float, complex, np.float16, np.float32, np.float64, np.complex64, np.complex128)
}


def marked(value: Any) -> object:
    if type(value) is np.ndarray and value.dtype.kind in "fc":
        return value.view(MarkedArray)
    return _MARKED[type(value)](value) if type(value) in _MARKED else value


def unmarked(value: object) -> Any:
    if not isinstance(value, OnPurpose):
        return value
    if isinstance(value, MarkedArray):
        return value.view(np.ndarray)
    return type(value).__bases__[0](value)


def is_data(value: object) -> bool:
    """Whether the value is one of our arrays for which the double of plain Python is not known."""
    return isinstance(value, Array) and getattr(value, "double", None) is None


def as_python_has_it(value: object) -> Any:
    """Replace a constant by its double, and take the mark `OnPurpose` off plain numbers."""
    if isinstance(value, Constant) and value.double is not None:
        return value.double if isinstance(value, Float) else np.asarray(value.double)[()]
    return unmarked(value)


def is_python_number(value: object) -> bool:
    return isinstance(value, Float | int | float | complex) and not isinstance(value, np.generic)


def moved(array: Array, ctx: Context) -> Array:
    """Return an array of the same class on the same storage, in `ctx`, which is a twin of its context."""
    other: Any = object.__new__(type(array))
    other.ctx = ctx
    if isinstance(array, Constant):
        other.double = array.double
    if isinstance(array, Scalar):
        other.value = array.value
    else:
        other.data = array.data
    return other  # type: ignore[no-any-return]
