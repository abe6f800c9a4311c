"""Calls of the functions that have a rule in the table, and of the methods of plain arrays."""

import inspect
from collections import UserList, deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from contextvars import ContextVar
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np

from roundoff.adapter.calls.arguments import (
    GIVE_ARRAYS,
    Keywords,
    Positional,
    all_given,
    holds_data,
    in_plain_python,
    is_on_purpose,
    is_ours,
    on_purpose,
)
from roundoff.adapter.hooks import Run
from roundoff.adapter.kinds import Cell, Constant, as_python_has_it, keeping_view
from roundoff.adapter.objects import class_attribute, needs_run, special_method
from roundoff.adapter.operators.numeric import check_foreign, leave_the_range
from roundoff.adapter.packages import holds_foreign_floats
from roundoff.arithmetic.ambient import setting
from roundoff.arithmetic.array import Array, Scalar, ShapedArray
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.exits import Refusal, plain_store
from roundoff.arithmetic.table import public_name
from roundoff.arithmetic.values import (
    has_basic_class,
    has_floats,
    is_number,
    is_plain_sparse,
    kind_of_dtype,
    leaves,
    mapped,
    refuse_masked,
)
from roundoff.library.matrix import Matrix, with_matrices
from roundoff.library.numpy import creation, ordering, shapes
from roundoff.library.numpy.registry import ArrayRule, UnknownOption, are_in
from roundoff.library.sparse import is_sparse
from roundoff.text.arguments import Function

_WRITE_INTO_OWNER = ("fill", "put", "sort", "partition", "resize", "setdiag", "__setitem__")
_CONVERTING = (np.array, np.asarray, np.asanyarray)
_RESHAPING = (np.reshape, np.squeeze, np.transpose, np.ravel, np.expand_dims)
_SIMPLE = (int, bool, str, type(None))
_ADD_AND_MULTIPLY = ("__add__", "__mul__")
_WITHOUT_ARITHMETIC = (creation, ordering, shapes)
"""The modules with the rules that create, sort or move entries."""

FromSource = Callable[[], Function | None]
"""Returns the library's own function as it runs from its source, or None if that is compiled."""

_is_in_source = ContextVar("_is_in_source", default=False)
"""A library's source may lead back to the rule that has just declined, as that of `np.clip` does."""


def rule_caller(run: Run, rule: ArrayRule, from_source: FromSource) -> Function:
    """Return what a run calls for a rule. If the rule lacks an option, the library's source is tried."""
    numbers, signals, implementation = run.numbers, run.signals, rule.implementation
    gives_arrays = rule.original in GIVE_ARRAYS
    quick_count = None if gives_arrays else rule.quick_count

    def call(*arguments: Any, **options: object) -> object:
        is_watched = signals.may_listen
        if len(arguments) == quick_count and not (options or is_watched) and are_in(numbers.ctx, arguments):
            return implementation(*arguments)
        try:
            if not (is_watched or gives_arrays) and _are_simple(numbers.ctx, arguments, options):
                return rule(arguments[0], arguments, options)
            return _by_rule(run, rule, arguments, options, from_source)
        except UnknownOption:
            if not _is_in_source.get() and (source := from_source()) is not None:
                with setting(_is_in_source, True), suppress(Refusal, AttributeError):
                    return source(*arguments, **options)
            raise

    return partial(keeping_view, call) if rule.original in _RESHAPING else call


def _are_simple(ctx: Context, arguments: Positional, options: Keywords) -> bool:
    """Whether the call is on one of the context's arrays, with nothing else that needs a closer look."""
    for value in (*arguments, *options.values()):
        if type(value) not in _SIMPLE and not are_in(ctx, (value,)):
            return False
    return bool(arguments) and type(arguments[0]) not in _SIMPLE


def _by_rule(
    run: Run, rule: ArrayRule, arguments: Positional, options: Keywords, from_source: FromSource
) -> object:
    original, given = rule.original, all_given(arguments, options)
    if not all(isinstance(value, Array) or has_basic_class(value) for value in given):
        if original not in (np.array, np.asarray):
            refuse_masked(given, run.numbers.ctx)
        if (result := _overridden(run, original, arguments, options, given)) is not NotImplemented:
            return result
        if any(map(is_sparse, given)):
            return _on_sparse(run, original, arguments, options, from_source)
        arguments, options = mapped(lambda value: _as_array(run, value), (arguments, options))
        given = all_given(arguments, options)
    if run.numbers.has_left and is_on_purpose(given):
        return on_purpose(run, original, arguments, options)
    if any(map(is_ours, given)):
        return _in_context(run, rule, arguments, options, given)
    return _on_plain_values(run, rule, arguments, options, given)


def _overridden(
    run: Run, original: Function, arguments: Positional, options: Keywords, given: list[object]
) -> object:
    """Let an argument's class take the call over, as NumPy does. Return NotImplemented if none does."""
    ufunc = getattr(original, "__self__", original)
    is_ufunc = isinstance(ufunc, np.ufunc)
    protocol = "__array_ufunc__" if is_ufunc else "__array_function__"
    if not (is_ufunc or hasattr(original, "_implementation")):
        return NotImplemented
    takers = [value for value in given if needs_run(class_attribute(type(value), protocol))]
    if not takers:
        return NotImplemented
    method = special_method(run, takers[0], protocol)
    if is_ufunc:
        return method(ufunc, "__call__" if ufunc is original else original.__name__, *arguments, **options)
    return method(original, (type(takers[0]), np.ndarray), tuple(arguments), dict(options))


def _on_sparse(
    run: Run, original: Function, arguments: Positional, options: Keywords, from_source: FromSource
) -> object:
    """Call a function on sparse matrices. To NumPy each is one object, whose methods it calls."""
    if (source := from_source()) is not None:
        return source(*arguments, **options)
    operands = [run.numbers.enter(x) if is_plain_sparse(x) and has_floats(x) else x for x in arguments]
    if any(isinstance(value, ShapedArray) for value in operands):
        raise Refusal(f"{public_name(original)} does not know sparse matrices", "use @, or their own methods")
    return original(*(np.asarray(x) if isinstance(x, Scalar) else x for x in operands), **options)


def _as_array(run: Run, value: object) -> object:
    """Unpack an object by its own methods, as NumPy does to make an array of it."""
    if needs_run(class_attribute(type(value), "__array__")):
        return special_method(run, value, "__array__")()
    is_sequence = all(needs_run(class_attribute(type(value), name)) for name in ("__len__", "__getitem__"))
    if isinstance(value, deque | UserList) or (is_sequence and not isinstance(value, Mapping | np.ndarray)):
        return [_as_array(run, part) for part in run.seen(value)]
    return value


def _on_plain_values(
    run: Run, rule: ArrayRule, arguments: Positional, options: Keywords, given: list[Any]
) -> object:
    """Make the call in plain NumPy. If the result has floats, make it again in the context."""
    original, name = rule.original, public_name(rule.original)
    if name.endswith(".at"):
        target = arguments[0]
    else:
        target = rule.bind(arguments, options)[1].get("out")
    if any(map(has_floats, leaves(target))):
        raise plain_store(run.numbers.ctx.name)
    if not name.startswith("np.") or (name.startswith("np.linalg.") and any(map(has_floats, given))):
        return _in_context(run, rule, arguments, options, given)
    with np.errstate(all="ignore"):
        result = original(*arguments, **options)
    if holds_foreign_floats(result):
        check_foreign(run, result)
    if not any(map(has_floats, leaves(result))):
        _name_object_loops(run, rule, given)
        return result
    if isinstance(original, np.ufunc) and original.nout == 1 and leave_the_range(run, tuple(arguments)):
        ours = run.numbers.enter(result)
    else:
        ours = _in_context(run, rule, arguments, options, given)
    for value in filter(holds_foreign_floats, given):
        if isinstance(ours, Array) and np.isnan(ours).sum() != np.isnan(result).sum():
            check_foreign(run, value)  # pandas has passed over its gaps
    is_one_double = type(result) in (np.float64, np.complex128)
    if isinstance(ours, Scalar) and is_one_double and not any(map(np.ndim, given)):
        return Constant.of(ours, result.item())
    return ours


def _name_object_loops(run: Run, rule: ArrayRule, given: list[object]) -> None:
    """Warn if NumPy has called the arithmetic methods of objects, which the run does not see."""
    if inspect.getmodule(rule.implementation) in _WITHOUT_ARITHMETIC:
        return
    for value in given:
        methods = (class_attribute(type(value), name) for name in _ADD_AND_MULTIPLY)
        if not is_number(value) and any(map(needs_run, methods)):
            run.numbers.name_departure(
                f"hands objects of class {type(value).__name__} to {public_name(rule.original)}, where their "
                "arithmetic among plain numbers is in doubles; use operators or a loop"
            )


def _in_context(
    run: Run, rule: ArrayRule, arguments: Positional, options: Keywords, given: list[object]
) -> object:
    numbers, original, has_ours = run.numbers, rule.original, any(map(is_ours, given))

    def prepared(value: object) -> object:
        if not isinstance(value, Array):
            return run.call(value) if isinstance(value, FunctionType) else value  # a rule may call it
        value = numbers.adopt(value)
        return Array(value.data, value.ctx) if isinstance(value, Constant) else value

    def compute() -> object:
        if has_ours:
            like = numbers.example(numbers.context_of(given))
        else:
            like = numbers.ctx.zeros(())
        return rule(like, *mapped(prepared, (arguments, options)))

    if run.signals.may_listen and _has_signals(original):
        result = run.signals.watch(compute, original, arguments, options)
    else:
        result = compute()
    if any(isinstance(value, Matrix | np.matrix) for value in given):
        return with_matrices(result, original, arguments, options)
    if original in GIVE_ARRAYS or options.get("out") is Ellipsis:
        return _with_cells(original, arguments, options, result)
    if isinstance(original, np.ufunc) and isinstance(result, Scalar) and not (options or holds_data(given)):
        with np.errstate(all="ignore"):
            return Constant.of(result, np.asarray(in_plain_python(original, arguments, {})).item())
    return result


def _has_signals(function: Function) -> bool:
    name = public_name(function)
    return name.startswith("np.") and not name.startswith("np.linalg.")


def _with_cells(original: Function, arguments: Positional, options: Keywords, result: object) -> object:
    copies = options.get("copy", original is np.array) is True
    first = arguments[0] if original in _CONVERTING and arguments and not copies else None
    if isinstance(first, Cell) and isinstance(result, Scalar):
        if result.ctx is first.ctx and result.is_complex == first.is_complex:
            return first
    return mapped(lambda x: Cell.of(x.data, x.ctx) if isinstance(x, Scalar) else x, result)


def plain_method(run: Run, owner: object, name: str, /, *arguments: object, **options: object) -> object:
    """Call a method of a plain array or number; in the context, if it gives floats or is given ours."""
    given = all_given((owner, *arguments), options)
    if is_on_purpose(given):
        return on_purpose(run, getattr(as_python_has_it(owner), name), arguments, options)
    if name in _WRITE_INTO_OWNER:
        return getattr(owner, name)(*arguments, **options)
    if not any(map(is_ours, given)):
        with np.errstate(all="ignore"):
            result = getattr(owner, name)(*arguments, **options)
        if not any(map(has_floats, leaves(result))):
            return result
        if name in ("astype", "view") and not has_floats(owner) and isinstance(owner, np.ndarray):
            return run.call(np.array)(result, result.dtype, subok=True)
        if name == "round":
            return run.numbers.enter(result)
    ours = run.numbers.enter(owner)
    return run.call(getattr(ours.item() if isinstance(owner, float) else ours, name))(*arguments, **options)


def scalar_type(run: Run, cls: type, /, *arguments: object) -> object:
    """Make a call such as `np.float32(x)` or `np.int64(x)`."""
    if kind_of_dtype(np.dtype(cls)) not in "biufc":
        return cls(*arguments)
    if len(arguments) == 2:
        value = run.call(complex)(*arguments)
    else:
        value = arguments[0] if arguments else 0
    cast = run.call(np.array)(cls(value) if isinstance(value, str) else value, cls)
    return cast[()] if isinstance(cast, Cell | np.ndarray) else cast
