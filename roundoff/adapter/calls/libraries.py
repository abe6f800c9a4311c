"""Calls of the functions that have no rule, in each of the ways that `packages.py` names."""

import inspect
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from roundoff.adapter.calls.arguments import (
    all_given,
    as_data,
    holds_data,
    in_plain_python,
    is_on_purpose,
    on_purpose,
)
from roundoff.adapter.constants import are_exact
from roundoff.adapter.hooks import Run
from roundoff.adapter.kinds import Measured, as_python_has_it, is_data
from roundoff.adapter.notes import THROUGH_DOUBLES
from roundoff.adapter.objects import class_attribute, needs_run
from roundoff.adapter.operators.numeric import check_foreign
from roundoff.adapter.packages import holds_foreign_floats, is_foreign
from roundoff.adapter.places import failing_place
from roundoff.arithmetic.array import Array, ShapedArray
from roundoff.arithmetic.complex.pairs import interleaved
from roundoff.arithmetic.exact import to_doubles
from roundoff.arithmetic.exits import Refusal
from roundoff.arithmetic.table import public_name, rule_for
from roundoff.arithmetic.values import has_floats, is_plain_sparse, leaves, mapped
from roundoff.library.matrix import in_doubles
from roundoff.library.sparse import Sparse
from roundoff.text.arguments import Function

_DRAW_FROM_DATA = ("shuffle", "permutation", "permuted", "choice", "choices", "sample")
_POPULATIONS = (0, "a", "x", "seq", "population")
_PROBABILITIES = {"choice": (3, "p"), "multinomial": (1, "pvals")}
"""The position and the names under which these arguments of random generators are passed."""
_ONLY_MOVE = (
    "to_numpy numpy tolist to_list to_dict item detach cpu copy clone contiguous astype to double float size "
    "dim numel keys items iterrows itertuples head tail dropna drop isna notna reshape squeeze flatten "
    "transpose t select_dtypes to_string to_csv to_frame reset_index set_index sort_values "
    "is_tensor filled compressed __array__"
)
"""These methods of other libraries' arrays compute nothing."""


def library_function(
    run: Run, original: Function, adapted: Function, /, *arguments: object, **options: object
) -> object:
    """Run a library's function from its source. If that needs compiled code and has no data, use doubles."""
    if run.numbers.has_left and is_on_purpose(all_given(arguments, options)):
        return on_purpose(run, original, arguments, options)
    try:
        return adapted(*arguments, **options)
    except (TypeError, AttributeError) as error:
        if failing_place(error, run.numbers.package) or not (refusal := as_refusal(error)):
            raise
        refusal.inside = public_name(original)
        if not holds_data(all_given(arguments, options)):
            with suppress(TypeError, AttributeError, ValueError, SystemError):
                return _in_doubles(run, original, in_plain_python(original, arguments, options))
        raise refusal from refusal.__cause__


def as_refusal(error: BaseException | None) -> Refusal | None:
    """Return the refusal behind an error, or None. Asking for an attribute that only the real array has
    counts as one."""
    if isinstance(error, AttributeError) and isinstance(error.obj, Array | Sparse) and error.name:
        real = error.obj.pattern if isinstance(error.obj, Sparse) else in_doubles(error.obj)
        if hasattr(real, error.name):
            refusal = Refusal(f"{type(real).__name__}.{error.name} is not available in {error.obj.ctx.name}")
            return refusal.with_traceback(error.__traceback__)
    return error if isinstance(error, Refusal) else None


def _in_doubles(run: Run, function: Function, result: object) -> object:
    if not all(
        has_floats(x) and not is_plain_sparse(x) and are_exact([np.real(x), np.imag(x)])
        for x in leaves(result)
    ):
        run.numbers.name_departure(
            f"calls {public_name(function)}, which needs compiled code and so computes in doubles; "
            "if its result is data, pass that as a positional argument"
        )
    return mapped(lambda x: run.numbers.enter(x) if has_floats(x) else x, result)


def compiled_function(run: Run, function: Function, /, *arguments: object, **options: object) -> object:
    """Try a compiled function, which may only hold our arrays or ask about them. They refuse all else."""
    numbers, given = run.numbers, all_given(arguments, options)
    if is_on_purpose(given):
        return on_purpose(run, function, arguments, options)
    if not holds_data(given):
        arguments, options = mapped(as_python_has_it, (arguments, options))
    elif type(function).__name__ == "fortran":  # a failed conversion corrupts f2py's count of references
        raise _needs_compiled_code(run, function)
    arguments, options = mapped(
        lambda x: numbers.adopt(x) if isinstance(x, Array) else x, (arguments, options)
    )
    try:
        result = function(*arguments, **options)
    except (TypeError, ValueError, BufferError, SystemError) as error:
        is_its_own = not failing_place(error, numbers.package) and (holds_data(given) or as_refusal(error))
        if is_its_own or _overlooked_a_refusal(error):
            raise _needs_compiled_code(run, function) from error
        raise
    for value in filter(holds_foreign_floats, leaves(result)):
        check_foreign(run, value)
    if any(map(has_floats, leaves(result))):
        return _in_doubles(run, function, result)
    return result


def _needs_compiled_code(run: Run, function: Function) -> Refusal:
    name, context = public_name(function), run.numbers.ctx.name
    refusal = Refusal(f"{name} needs compiled code, which cannot compute in {context}")
    refusal.compiled = name, context
    return refusal


def _overlooked_a_refusal(error: BaseException) -> bool:
    """Compiled code may go on after a failed conversion, which Python then reports in its own way."""
    while isinstance(error, SystemError) and error.__cause__:
        if isinstance(error := error.__cause__, Refusal):
            return True
    return False


def data_function(run: Run, function: Function, /, *arguments: object, **options: object) -> object:
    """Call a function on doubles: one for random numbers, files, plots or the assertions of NumPy."""
    name, out = getattr(function, "__name__", ""), options.get("out")
    given: dict[Any, Any] = {**dict(enumerate(arguments)), **options}
    shown = {place: mapped(_shown, value) for place, value in given.items()}
    for place in list(given):
        if name in _DRAW_FROM_DATA and place in _POPULATIONS and isinstance(given[place], list | ShapedArray):
            population = given.pop(place)  # its entries are only moved, so they need not become doubles
            shown[place] = population if isinstance(population, list) else population.data
            if isinstance(out, ShapedArray):
                shown["out"] = given.pop("out").data
        elif place in _PROBABILITIES.get(name, ()):
            shown[place] = _adding_up_to_one(given.pop(place), shown[place])
    leading = [shown.pop(place) for place in range(len(arguments))]
    result = function(*leading, **shown)
    if any(map(has_floats, leaves(result))) and any(map(_is_beyond_doubles, leaves(list(given.values())))):
        run.numbers.name_coarse(THROUGH_DOUBLES)
    result = as_data(run, result)
    if isinstance(out, ShapedArray):
        out[...] = result
        return out
    return result


def _adding_up_to_one(probabilities: object, doubles: Any) -> object:
    """Scale probabilities to a sum of 1. NumPy allows only a double's rounding errors in that sum."""
    roundoffs = [
        x.ctx.unit_roundoff for x in leaves(probabilities) if is_data(x) and x.ctx.accurate_bits < 53
    ]
    if not (roundoffs and np.ndim(doubles)):
        return doubles
    sums = np.sum(doubles, axis=-1, keepdims=True)
    tolerance = (np.shape(doubles)[-1] + 1) * max(roundoffs)  # a sum of n terms, and one division
    return doubles / np.where((abs(sums - 1) <= tolerance) & (sums > 0), sums, 1)


def _is_beyond_doubles(value: Any) -> bool:
    if not (is_data(value) and value.ctx.precision > 53):
        return False
    entries = interleaved(value.data)
    return bool(np.any((to_doubles(entries) != entries) & (entries == entries)))


def _shown(value: object) -> object:
    if isinstance(value, Sparse):
        return value.to_scipy()
    return in_doubles(value) if is_data(value) else as_python_has_it(value)


def measure(run: Run, function: Function, /, *arguments: object, **options: object) -> object:
    result = function(*arguments, **options)
    return Measured(result) if isinstance(result, float) else result


def foreign_function(run: Run, function: Function, /, *arguments: object, **options: object) -> object:
    """PyTorch, JAX, pandas and the like may hand their numbers over, but not compute on them."""
    name = getattr(function, "__name__", "")
    foreign = [
        x for x in (getattr(function, "__self__", None), *all_given(arguments, options)) if is_foreign(x)
    ]
    computes = bool(foreign) and name not in _ONLY_MOVE.split() and not isinstance(function, type)
    if computes and (name.endswith("_") or options.get("inplace")):
        for value in filter(holds_foreign_floats, foreign):
            check_foreign(run, value)
    try:
        result = in_plain_python(function, arguments, options)
    except (TypeError, ValueError, RuntimeError) as error:
        if failing_place(error, run.numbers.package) or not holds_data(all_given(arguments, options)):
            raise
        raise Refusal(f"{public_name(function)} cannot hold numbers of {run.numbers.ctx.name}") from error
    if computes and any(has_floats(x) or holds_foreign_floats(x) for x in leaves(result)):
        check_foreign(run, foreign[0])
    return as_data(run, result)


def with_callbacks(run: Run, function: Function, /, *arguments: object, **options: object) -> object:
    """Adapt the functions that are given to threads, executors and `itertools`, which call them unseen."""

    def adapted(value: object) -> object:
        is_function = inspect.isroutine(value) or isinstance(value, partial) or rule_for(value)
        if is_function or needs_run(class_attribute(type(value), "__call__")):
            return run.call(value)
        return value

    if isinstance(function, type):
        owner = function
    else:
        owner = type(arguments[0] if arguments else None)
    if owner.__name__ in ("Pool", "Process", "ProcessPoolExecutor") or function.__name__ == "Pool":
        raise another_process(run)
    return function(*map(adapted, arguments), **{name: adapted(value) for name, value in options.items()})


def another_process(run: Run) -> Refusal:
    return Refusal(f"a run in {run.numbers.ctx.name} cannot go on in another process", "use threads")
