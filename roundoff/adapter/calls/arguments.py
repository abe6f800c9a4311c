"""What a call is given, and the calls that are left to plain Python."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import gmpy2
import numpy as np

from roundoff.adapter.hooks import Run
from roundoff.adapter.kinds import MarkedArray, OnPurpose, as_python_has_it, is_data, marked
from roundoff.arithmetic.array import Array
from roundoff.arithmetic.complex.pairs import holds_complex
from roundoff.arithmetic.values import has_floats, is_plain_sparse, leaves, mapped, refuse_masked
from roundoff.library.matrix import as_matrix
from roundoff.library.sparse import Sparse
from roundoff.text.arguments import Function

Positional = Sequence[object]
Keywords = Mapping[str, object]
"""The positional arguments and the keyword arguments of a call."""

GIVE_ARRAYS = {
    *(np.array, np.asarray, np.asanyarray, np.copy, np.where, np.broadcast_to, np.broadcast_arrays),
    *(np.zeros, np.ones, np.empty, np.full, np.zeros_like, np.ones_like, np.empty_like, np.full_like),
}
"""Where other functions give a number, these give an array with no axes."""


def all_given(arguments: Positional, options: Keywords) -> list[Any]:
    return list(leaves((arguments, list(options.values()))))


def is_ours(value: object) -> bool:
    return isinstance(value, Array | Sparse)


def holds_data(values: Iterable[object]) -> bool:
    return any(is_data(value) or isinstance(value, Sparse) for value in values)


def in_plain_python(function: Function, arguments: Positional, options: Keywords) -> Any:
    return function(*mapped(as_python_has_it, arguments), **mapped(as_python_has_it, dict(options)))


def is_on_purpose(given: list[object]) -> bool:
    """Whether a call is on doubles from `to_numpy`, and on none of the context's data."""
    return any(isinstance(value, OnPurpose) for value in given) and not holds_data(given)


def on_purpose(run: Run, function: Function, arguments: Positional, options: Keywords) -> object:
    """Make a call whose result stays in doubles. But an array built from single numbers is the context's."""
    result = in_plain_python(function, arguments, options)
    if function in GIVE_ARRAYS and not any(isinstance(x, MarkedArray) for x in all_given(arguments, options)):
        return as_data(run, result)
    return mapped(marked, result)


def as_data(run: Run, result: object) -> object:
    """Round floats from outside into the context, as data: any double counts as exact."""

    def entered(value: object) -> object:
        if not (has_floats(value) or _is_mpfr(value) or _are_pairs(value)):
            return value
        if is_plain_sparse(value):
            return run.numbers.enter(value)
        refuse_masked([value], run.numbers.ctx)
        array = run.numbers.ctx.array(value)
        if type(value) in (float, complex):
            return array.item()
        return as_matrix(array) if isinstance(value, np.matrix) else array

    return mapped(entered, result)


def _is_mpfr(value: object) -> bool:
    """Whether the value holds MPFR numbers, as a draw from the entries of one of our arrays may."""
    entries = list(leaves(value))
    return bool(entries) and all(isinstance(entry, gmpy2.mpfr) for entry in entries)


def _are_pairs(value: object) -> bool:
    """Whether the value holds pairs of parts, as a draw from one of our complex arrays does."""
    return isinstance(value, np.ndarray | np.void) and holds_complex(value)
