"""Operators on numbers, arrays and sparse matrices, ours or plain."""

from fractions import Fraction
from typing import Any

import numpy as np

from roundoff.adapter.hooks import Run
from roundoff.adapter.kinds import (
    Constant,
    Float,
    OnPurpose,
    as_python_has_it,
    is_data,
    is_python_number,
    marked,
)
from roundoff.adapter.operators.table import COMPARISONS, OPERATORS, Operator
from roundoff.adapter.packages import foreign_words, holds_foreign_floats, is_foreign
from roundoff.arithmetic.array import Array, ShapedArray
from roundoff.arithmetic.complex.array import with_signs_of_zeros
from roundoff.arithmetic.complex.pairs import holds_complex
from roundoff.arithmetic.exits import Refusal, plain_store
from roundoff.arithmetic.values import has_floats, is_number, is_plain_sparse, kind_of, leaves, refuse_masked
from roundoff.library.matrix import Matrix, as_matrix, in_doubles
from roundoff.library.sparse import Sparse, is_sparse


def without_methods(run: Run, op: Operator, a: object, b: object) -> object:
    if isinstance(a, str | bytes) and op.name == "mod":
        return a % b  # spelt so, our numbers know that they are only being printed
    if is_foreign(a) or is_foreign(b):
        return _beside_foreign(run, op, a, b)
    if not all(is_number(x) or is_sparse(x) or _is_list_beside(x, y) for x, y in ((a, b), (b, a))):
        if "O" in (kind_of(a), kind_of(b)):
            return entry_by_entry(run, op, a, b)
        return op.function(a, b)
    parts = list(leaves((a, b)))
    if not any(isinstance(x, Sparse) or is_data(x) for x in parts):
        if any(isinstance(x, OnPurpose) for x in parts):
            result = op.function(as_python_has_it(a), as_python_has_it(b))
            return a if op.in_place and isinstance(a, np.ndarray) else marked(result)
        if not any(isinstance(x, Array) for x in parts) and _needs_no_rounding(op, a, b, parts):
            return op.function(a, b)
    if is_sparse(a) or is_sparse(b):
        return _on_sparse(run, op, a, b)
    if is_python_number(a) and is_python_number(b):
        return _on_python_numbers(run, op, a, b)
    return run.signals.watch(lambda: _on_numpy_numbers(run, op, a, b), op.ufunc, (a, b), {})


def _needs_no_rounding(op: Operator, a: object, b: object, parts: list[object]) -> bool:
    """Whether plain operands can be left to Python. Fractions, decimals and mpmath compute on their own."""
    if op.name in COMPARISONS or any(kind_of(x) == "-" and not _is_exact(x) for x in parts):
        return True
    if any(map(has_floats, parts)):
        return False
    if any(isinstance(x, Fraction) for x in parts):
        return op.name != "pow" or getattr(b, "denominator", 1) == 1
    if op.name == "pow":
        return not (isinstance(a, int) and isinstance(b, int) and b < 0)
    return op.name != "truediv" or (op.in_place and isinstance(a, np.ndarray))


def _is_exact(value: object) -> bool:
    return isinstance(value, Fraction | range) or is_plain_sparse(value)


def _beside_foreign(run: Run, op: Operator, a: object, b: object) -> object:
    foreign, other = (a, b) if is_foreign(a) else (b, a)
    if is_data(other):
        refuse_masked([foreign], run.numbers.ctx)
        run.numbers.name_departure(
            f"reads {foreign_words(foreign)} as a NumPy array, without its labels and its own methods; "
            "np.asarray of it says so"
        )
        return without_methods(run, op, *(run.call(np.asarray)(x) for x in (a, b)))
    a, b = as_python_has_it(a), as_python_has_it(b)
    if op.in_place and holds_foreign_floats(a):
        check_foreign(run, a)
    result = op.function(a, b)
    if holds_foreign_floats(result) or has_floats(result):
        check_foreign(run, foreign)
    return result


def check_foreign(run: Run, value: object) -> None:
    """Refuse arithmetic on another library's floats. After `to_numpy` it may be meant, so only warn then."""
    cause = f"{foreign_words(value)} cannot hold numbers of {run.numbers.ctx.name}"
    if not run.numbers.has_left:
        raise Refusal(cause, "pass np.asarray of it, and compute with NumPy")
    run.numbers.name_departure(f"computes outside the context, since {cause}")


def _on_sparse(run: Run, op: Operator, a: Any, b: Any) -> object:
    numbers = run.numbers
    if op.in_place and not isinstance(a, Sparse | Array) and (is_plain_sparse(a) or np.ndim(a)):
        if op.name in ("mul", "truediv") or isinstance(a, np.ndarray):
            raise plain_store(numbers.ctx.name)
    ctx = numbers.context_of((a, b))
    x = a if isinstance(a, Sparse) and a.ctx is ctx else numbers.enter(a, ctx)
    if op.name == "pow" or (isinstance(b, Sparse) and b.ctx is ctx):
        y = b
    else:
        y = numbers.enter(b, ctx)
    if isinstance(x, Sparse):
        return op.function(x, y)
    return getattr(y, f"__{op.reflected}__")(x)


def _on_python_numbers(run: Run, op: Operator, a: object, b: object) -> Float | bool:
    """Python raises where NumPy gives an infinity or NaN, so such a step is repeated in plain Python."""
    double = _double(op, a, b)
    if isinstance(a, int) and isinstance(b, int):  # the integers need not fit the format
        op.function(a, b)
        return Float.of(run.numbers.ctx.array(op.function(Fraction(a), b)), double)
    is_complex = holds_complex((a, b))
    if is_complex:
        op.function(1j, 1j)  # raises for an order or a remainder
    result = _rounded(run, op, a, b)
    if op.name in COMPARISONS:
        return bool(result)
    divides = op.name in ("truediv", "floordiv", "mod")
    if not result.isfinite() or (divides and not (b if is_complex else getattr(b, "value", b))):
        x, y = (in_doubles(x).item() if isinstance(x, Array) else x for x in (a, b))
        if isinstance(op.function(x, y), complex) and not is_complex:  # a root of a negative number
            result = _rounded(run, op, run.numbers.enter(a).as_complex(), b)
    if op.name == "pow":
        result = with_signs_of_zeros(result, _pythons_power, (a, b))
    return Float.of(result, double)


def _pythons_power(base: complex, exponent: complex) -> complex:
    x, y = (number.item() if isinstance(number, np.generic) else number for number in (base, exponent))
    return x**y


def _double(op: Operator, a: Any, b: Any) -> complex | None:
    """Return the result in plain Python, if both are single numbers that do not depend on the data."""
    if is_data(a) or is_data(b) or np.ndim(a) or np.ndim(b):
        return None
    try:
        with np.errstate(all="ignore"):
            double = op.function(as_python_has_it(a), as_python_has_it(b))
    except ArithmeticError:
        return None
    return np.asarray(double).item() if has_floats(double) else None


def _on_numpy_numbers(run: Run, op: Operator, a: object, b: object) -> object:
    if op.in_place and isinstance(a, np.ndarray):
        if a.dtype != object:
            raise plain_store(run.numbers.ctx.name)
        return entry_by_entry(run, op, a, b)
    double = _double(op, a, b)
    result = _rounded(run, op, a, b)
    return result if double is None else Constant.of(result, double)


def _rounded(run: Run, op: Operator, a: object, b: object) -> Any:
    numbers = run.numbers
    if leave_the_range(run, (a, b)) and op.name != "matmul":
        with np.errstate(all="ignore"):
            return numbers.enter(op.ufunc(*(np.asarray(x, float) for x in (a, b))))
    ctx = numbers.context_of(leaves((a, b)))
    x = numbers.enter(a, ctx)
    # An exponent may count factors, and a double that is only compared is no loss of accuracy.
    stays_plain = (op.name == "pow" or op.name in COMPARISONS) and kind_of(b) in "iuf"
    y = b if stays_plain else numbers.enter(b, ctx)
    result = OPERATORS[op.name].function(x, y)
    if op.in_place and isinstance(a, ShapedArray):
        a._overwrite(numbers.enter(result, numbers.adopt(a).ctx))
        return a
    if not (isinstance(x, Matrix) or isinstance(y, Matrix)):
        return result
    return as_matrix(result) if isinstance(result, Array) else result.view(np.matrix)


def leave_the_range(run: Run, operands: tuple[Any, ...]) -> bool:
    """Whether the operands are plain numbers or counts, of which one is outside the format's range. They are
    then combined as they are, and only the result is rounded: the logarithm of 1e-300 fits fp32."""
    are_plain = all(kind_of(x) in "biu" or (kind_of(x) == "f" and not np.ndim(x)) for x in operands)
    return are_plain and not all(map(run.numbers.fits, operands))


def _is_list_beside(value: object, other: object) -> bool:
    """NumPy reads a list as an array beside an array, and Python repeats or joins it beside anything else."""
    is_array = isinstance(other, Array | np.ndarray | np.inexact) or is_sparse(other)
    return isinstance(value, list | tuple | range) and is_array and all(map(is_number, leaves(value)))


def as_objects(value: object) -> Any:
    """Turn one of our arrays into a NumPy array of objects, which are its single numbers."""
    return np.array(value.tolist(), object) if isinstance(value, Array) else value


def entry_by_entry(run: Run, op: Operator, a: Any, b: Any) -> object:
    """Apply the operator to each entry, as NumPy does for arrays of objects."""
    x, y = as_objects(a), as_objects(b)
    if op.name == "matmul":
        return _object_product(run, x, y)
    result = np.frompyfunc(run.hook(op.name), 2, 1)(x, y)
    if op.name in COMPARISONS and isinstance(result, np.ndarray):
        return result.astype(bool)
    if op.in_place and kind_of(a) == "O":
        a[...] = result
        return a
    return result


def _object_product(run: Run, a: Any, b: Any) -> object:
    if not (0 < np.ndim(a) < 3 and 0 < np.ndim(b) < 3) or np.shape(a)[-1] != len(b):
        raise ValueError(f"cannot multiply arrays of objects of shapes {np.shape(a)} and {np.shape(b)}")
    multiply, add = (np.frompyfunc(run.hook(name), 2, 1) for name in ("mul", "add"))
    if np.ndim(b) == 1:
        return add.reduce(multiply(a, b), axis=-1)
    return add.reduce(multiply(np.asarray(a)[..., None], b), axis=-2)
