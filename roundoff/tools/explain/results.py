"""The results of any function that `run` takes, and their distance from the true ones."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, NamedTuple, TypeVar

import gmpy2
import numpy as np

from roundoff.adapter.running import entered, run, run_entered
from roundoff.arithmetic.array import Array, unwrap
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.breakdown import require_finite
from roundoff.arithmetic.complex.pairs import holds_complex, part_of
from roundoff.arithmetic.exact import (
    Real,
    Storage,
    exact_entries,
    exact_numbers,
    gmpy_numbers,
    mpfr_context,
    to_real,
)
from roundoff.arithmetic.factory import context
from roundoff.arithmetic.values import has_floats, kind_of, leaves
from roundoff.library.linalg.reductions import real_entries
from roundoff.library.sparse import Sparse
from roundoff.measures.accurate import two_norm
from roundoff.program.signatures import block_size_parameter, function_name, require_callable_on, signature_of
from roundoff.tape.recording import arrays_in

T = TypeVar("T")

_ATTEMPTS = 8
MOST_BITS = 8192
"""Beyond the format's own, the reference gets no more than about this many."""


def called(
    function: Callable[..., Any],
    arguments: Sequence[Any],
    options: Mapping[str, Any],
    block_size: int,
    dtypes: Mapping[str, Any],
    ctx: Context,
) -> list[Any]:
    """The parts of what the function returns, or else of its first argument, overwritten."""
    name, arguments = function_name(function), entered(list(arguments), ctx)
    key = block_size_parameter(function, len(arguments))
    if key and key not in list(getattr(signature_of(function), "parameters", ()))[: len(arguments)]:
        options = {**options, key: block_size}
    require_callable_on(function, arguments, options)
    if dtypes:
        result = run(function, *arguments, ctx=ctx, dtypes=dtypes, **options)
    else:
        result = run_entered(function, arguments, options, ctx)
    parts = list(parts_of(arguments[0] if result is None else result, ctx))
    for part in parts:
        if isinstance(part, Array):
            require_finite(part, f"function {name}", reason="a result is NaN or infinite")
        elif has_floats(part):
            raise TypeError(
                f"{name} returned plain doubles where an array in {ctx.name} is needed; "
                "bring them back with X.ctx.array(...)"
            )
    return parts


def parts_of(result: Any, ctx: Context) -> Iterator[Any]:
    """A list of numbers, or of vectors of one length, is one array. Counts and flags stay as they are."""
    if is_dataclass(result) and not isinstance(result, type):
        result = tuple(getattr(result, field.name) for field in fields(result))
    if isinstance(result, dict):
        result = tuple(result.values())
    if isinstance(result, Sparse):
        result = result.toarray()
    if isinstance(result, Array):
        if result.size:
            yield Array(result.data, ctx) if result.ctx == ctx else ctx.array(result)
    elif not arrays_in(result):
        yield result
    elif isinstance(result, tuple) or (isinstance(result, list) and not _is_one_array(result)):
        for part in result:
            yield from parts_of(part, ctx)
    else:
        yield ctx.array(result)


def _is_one_array(values: list[Any]) -> bool:
    if not all(isinstance(value, Array) or kind_of(value) in "biufc" for value in leaves(values)):
        return False
    try:
        return np.ndim(unwrap(part_of(values, "real"))) <= 2
    except ValueError:  # it is ragged
        return False


def size_of(entries: Storage) -> Any:
    """The 2-norm, as an MPFR number."""
    entries = exact_numbers(entries) if holds_complex(entries) else entries
    return two_norm(entries.reshape(len(entries) if entries.ndim else 1, -1))


def _difference(a: Storage, b: Storage) -> Storage:
    """Right to 53 bits, however close the two are."""
    with mpfr_context(53):
        first = (a if a.dtype == object else gmpy_numbers(a)).reshape(b.shape)
        return np.asarray(first - b, dtype=object)


class Spoilt(NamedTuple):
    """The entries of a result that have lost over half of their digits."""

    wrong: int
    of: int


@dataclass(frozen=True)
class Truth:
    """A function's results in so many bits that more change nothing."""

    arrays: list[Storage]
    """Of MPFR's numbers, or of MPC's."""
    is_zero: list[bool]
    """For each array, whether it vanishes. Its error is then absolute."""
    others: list[Any]
    """Indices, counts and flags. They are the measure only if there are no arrays."""
    bits: int
    is_settled: bool
    is_given: bool = False
    """Whether it comes from a reference, and not from the function itself."""

    def error(self, parts: Sequence[Any]) -> Real:
        """The largest relative error, in the 2-norm, of any array. With no array, 1 for a wrong result."""
        if not self.arrays:
            return float(self.differs(parts))
        errors = [gmpy2.mpfr(0)]
        for computed, true, is_zero in zip(arrays_in(parts), self.arrays, self.is_zero, strict=False):
            if computed.squeeze().shape != true.squeeze().shape:
                if self.is_given:
                    raise ValueError(f"the result has shape {computed.shape}, the true answer {true.shape}")
                continue  # a history of iterates, whose length rounding decides
            with mpfr_context(53):
                errors.append(size_of(_difference(computed.data, true)) / (1 if is_zero else size_of(true)))
        return to_real(max(errors)) if len(errors) > 1 else 1.0

    def differs(self, parts: Sequence[Any]) -> bool:
        """Whether an index, a count or a flag is not the true one."""
        return not _are_equal([part for part in parts if not isinstance(part, Array)], self.others)

    def spoilt(self, parts: Sequence[Any], unit_roundoff: Real) -> Spoilt:
        wrong = total = 0
        for computed, true in zip(arrays_in(parts), self.arrays, strict=False):
            if computed.size == true.size:
                with mpfr_context(53):
                    limits = abs(true) * gmpy2.sqrt(exact_entries(unit_roundoff).item())
                    is_wrong = (abs(_difference(computed.data, true)) > limits) & (true != 0)
                wrong, total = wrong + int(np.sum(is_wrong)), total + true.size
        return Spoilt(wrong, total)


def _are_equal(a: Any, b: Any) -> bool:
    if isinstance(a, list | tuple) and isinstance(b, list | tuple):
        return len(a) == len(b) and all(map(_are_equal, a, b))
    return bool(np.array_equal(a, b))


def settled_truth(results: Callable[[Context], list[Any]], bits: int, needed: int, most_bits: int) -> Truth:
    """From runs in `bits` bits, in twice as many and so on, until two agree to `needed` bits.

    Zeros that agree prove nothing, since both runs may have cancelled alike. So a result is taken for zero
    only if it vanishes, or goes on shrinking, up to `most_bits`.
    """
    parts = in_about(bits, results)
    while True:
        before, bits = arrays_in(parts), 2 * bits
        parts = in_about(bits, results)
        arrays = [gmpy_numbers(part.data) for part in arrays_in(parts)]
        pairs = [
            (gmpy_numbers(old.data) if old.shape == new.shape else new, new)
            for old, new in zip(before, arrays, strict=False)
        ]
        with mpfr_context(53):
            cleaned = [np.where(_is_noise(old, new, bits), 0, new) for old, new in pairs]
            gaps = [size_of(_difference(old, new)) / gmpy2.exp2(-needed) for old, new in pairs]
        is_zero = [not (part != 0).any() for part in cleaned]
        agrees = [gap < size_of(new) for gap, (_, new) in zip(gaps, pairs, strict=True)]
        if all(agrees) or 2 * bits > most_bits:
            others = [part for part in parts if not isinstance(part, Array)]
            is_settled = all(map(max, agrees, is_zero))
            return Truth(
                [gmpy_numbers(context(f"mp{bits}").array(x).data) for x in cleaned],
                is_zero,
                others,
                bits,
                is_settled,
            )


def _is_noise(old: Storage, new: Storage, bits: int) -> Any:
    """Where twice the bits have given an entry that is different, and either far smaller or tiny."""
    is_small = (abs(new) < abs(old) * gmpy2.exp2(-bits // 16)) | (abs(new) < gmpy2.exp2(-bits // 4))
    return is_small & (abs(_difference(old, new)) > abs(new) / 2)


def in_about(bits: int, attempt: Callable[[Context], T]) -> T:
    """The first run that does not fail, in `bits` bits or a few more. At the edge of a function's domain, as
    with the arccos of a cosine that is 1, any precision fails or not by the luck of its last bit."""
    for extra in range(_ATTEMPTS - 1):
        with suppress(ValueError, ArithmeticError):
            return attempt(context(f"mp{bits + extra}"))
    return attempt(context(f"mp{bits + _ATTEMPTS}"))


def binades_spanned(inputs: Sequence[Any]) -> int:
    """Between the largest and the smallest of 1 and the inputs' entries. Their sum needs as many bits."""
    exponents = [0]
    for array in arrays_in(inputs):
        sizes = abs(real_entries(array)).data.ravel()
        sizes = sizes[(sizes > 0) & (sizes < math.inf)]
        if sizes.size:
            exponents += [array.ctx.max_exponent(np.array([x])) for x in (sizes.min(), sizes.max())]
    return max(exponents) - min(exponents)
