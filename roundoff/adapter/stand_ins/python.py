"""Python's own functions, where they would compute in doubles, ask for a type, or call code unseen."""

import collections
import functools
import itertools
import operator
import sys
import threading
import time
import warnings
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from types import FrameType
from typing import Any

import numpy as np

from roundoff.adapter.calls.arguments import Keywords, Positional, in_plain_python, is_on_purpose
from roundoff.adapter.calls.libraries import as_refusal, data_function
from roundoff.adapter.hooks import Run, stands_in_for
from roundoff.adapter.kinds import Float, OnPurpose, is_data, marked
from roundoff.adapter.numbers import python_type
from roundoff.adapter.objects import behind, class_attribute, needs_run, set_by_descriptor, special_method
from roundoff.adapter.operators.table import OPERATORS
from roundoff.adapter.places import Owner, owner_of
from roundoff.arithmetic.array import Array, Scalar
from roundoff.arithmetic.base import of_kind
from roundoff.arithmetic.complex.array import from_parts
from roundoff.arithmetic.complex.pairs import holds_complex
from roundoff.arithmetic.exact import to_fraction
from roundoff.arithmetic.exits import Refusal
from roundoff.arithmetic.values import is_number, kind_of
from roundoff.library.sparse import Sparse
from roundoff.text.arguments import Function

# Numbers


@stands_in_for(float)
def _float(run: Run, original: type, x: Any = 0, /) -> object:
    if type(x) is Scalar and x.ctx is run.numbers.ctx:
        return Float.of(x)
    if isinstance(x, OnPurpose):
        return marked(float(x))  # type: ignore[arg-type]
    if needs_run(class_attribute(type(x), "__float__")):
        return special_method(run, x, "__float__")()
    if not is_number(x) or python_type(x) is complex:
        return float(x)  # from text it may be a mere tolerance, or infinity
    if holds_complex(x):
        number = of_kind(run.numbers.enter(x), is_complex=False)
    elif isinstance(x, Array):
        number = run.numbers.adopt(x)
    elif isinstance(x, int | float) and not run.numbers.fits(x):
        return float(x)
    else:
        number = run.numbers.enter(x)
    if number.size != 1:
        raise TypeError(f"an array of shape {number.shape} is not one number")
    result = run.numbers.python_numbers(number.reshape(()) if number.ndim else number, "float(x)")
    if isinstance(x, Array):
        return result
    return Float.of(result, float(np.real(x)) if holds_complex(x) else float(x))


@stands_in_for(complex)
def _complex(run: Run, original: type, real: Any = 0, imag: Any = 0) -> object:
    if is_on_purpose([real, imag]):
        return marked(in_plain_python(complex, (real, imag), {}))
    if needs_run(class_attribute(type(real), "__complex__")):
        real = special_method(run, real, "__complex__")()
    given = [x if holds_complex(x) or isinstance(x, str) else _float(run, float, x) for x in (real, imag)]
    if isinstance(real, str) or not any(isinstance(x, Array) for x in given):
        return complex(real, imag) if imag or not isinstance(real, str) else complex(real)
    double = None if any(map(is_data, given)) else in_plain_python(complex, given, {})
    ctx = run.numbers.context_of(given)
    z, w = (run.numbers.enter(x, ctx).reshape(()) for x in given)
    if not (z.is_complex or w.is_complex):
        z = from_parts(z, w)
    elif w:
        z = z + from_parts(-w.imag, w.real)
    return Float.of(run.numbers.python_numbers(z.as_complex(), "complex(z)"), double)


@stands_in_for(abs, operator.abs)
def _abs(run: Run, original: Function, x: object, /) -> object:
    """The absolute value of a plain real number is exact, but that of a complex one is rounded."""
    if kind_of(x) != "c" or isinstance(x, OnPurpose):
        return abs(run.seen(x))
    size = run.call(np.abs)(x)
    return Float.of(size, abs(x)) if type(x) is complex else size


@stands_in_for(Fraction)
def _fraction(run: Run, original: type, *arguments: Any, **options: Any) -> Fraction:
    return Fraction(*(to_fraction(x.value) if isinstance(x, Scalar) else x for x in arguments), **options)


@stands_in_for(Decimal)
def _decimal(run: Run, original: type, value: Any = "0", *arguments: Any, **options: Any) -> Decimal:
    if isinstance(value, Scalar) and value.ctx.precision > 53:
        raise Refusal(f"Decimal cannot read a number of {value.ctx.name}", "use Fraction, or str of it")
    return Decimal(value.value if isinstance(value, Scalar) else value, *arguments, **options)


@stands_in_for(sum)
def _sum(run: Run, original: Function, terms: Iterable[object], /, start: object = 0) -> object:
    return functools.reduce(run.hook("add"), run.seen(terms), start)


@stands_in_for(itertools.accumulate)
def _accumulate(
    run: Run, original: type, iterable: object, func: object = None, *, initial: object = None
) -> object:
    return original(run.seen(iterable), run.call(func or operator.add), initial=initial)


@stands_in_for(itertools.count)
def _count(run: Run, original: Function, start: object = 0, step: object = 1) -> object:
    if isinstance(start, int) and isinstance(step, int):
        return original(start, step)
    return itertools.accumulate(itertools.repeat(step), run.hook("add"), initial=start)


@stands_in_for(pow)
def _pow(run: Run, original: Function, base: Any, exp: Any, mod: Any = None) -> object:
    return run.hook("pow")(base, exp) if mod is None else pow(base, exp, mod)


@stands_in_for(divmod)
def _divmod(run: Run, original: Function, a: object, b: object, /) -> object:
    if not (is_number(a) and is_number(b)):
        return divmod(run.seen(a), b)
    return run.hook("floordiv")(a, b), run.hook("mod")(a, b)


def _register_operator(name: str) -> None:
    @stands_in_for(OPERATORS[name].function)
    def operate(run: Run, original: Function, a: object, b: object, /) -> object:
        return run.hook(name)(a, b)


for _name in OPERATORS:
    _register_operator(_name)


@stands_in_for(time.time, time.perf_counter, time.process_time, time.monotonic)
def _clock(run: Run, original: Function) -> object:
    return marked(original())  # a duration is no part of the algorithm


stands_in_for("json:load", "pickle:load", np.fromfile, np.frombuffer, np.fromstring)(data_function)


# Types


@stands_in_for(isinstance)
def _isinstance(run: Run, original: Function, value: object, classes: Any, /) -> bool:
    if isinstance(value, classes):
        return True
    if isinstance(value, Array | Sparse):
        with suppress(TypeError):  # a protocol with data allows no `issubclass`
            return issubclass(python_type(value), classes)
    return False


@stands_in_for(type)
def _type(run: Run, original: type, /, *arguments: object, **options: object) -> object:
    if len(arguments) == 1:
        return python_type(arguments[0])
    return type(*arguments, **options)


def _python_has(value: object, name: str, caller: FrameType) -> bool:
    """Whether code that asks is to find this attribute on one of our arrays. A library must not find our own
    additions: to it, `to_numpy` is a sign of pandas."""
    if any(name in vars(base) for base in python_type(value).__mro__):
        return True
    if isinstance(value, Sparse):
        return hasattr(value.pattern, name)
    is_ours_alone = not hasattr(np.ndarray, name) and hasattr(value, name)
    return is_ours_alone and owner_of(caller.f_code.co_filename) is Owner.USER


@stands_in_for(hasattr)
def _hasattr(run: Run, original: Function, value: object, name: str, /) -> bool:
    if isinstance(value, Array | Sparse):
        return _python_has(value, name, sys._getframe(1))
    return hasattr(run.attributes(value), name)


@stands_in_for(getattr)
def _getattr(run: Run, original: Function, value: object, name: str, /, *default: object) -> object:
    if not (default and isinstance(value, Array | Sparse)):
        return getattr(run.attributes(value), name, *default)
    if not _python_has(value, name, sys._getframe(1)):
        return default[0]
    if name.startswith("_"):
        return getattr(value, name, *default)
    return getattr(value, name)


@stands_in_for(operator.attrgetter.__call__, operator.itemgetter.__call__)
def _get(run: Run, original: Function, getter: Any, value: object) -> object:
    def one(key: Any) -> object:
        if isinstance(getter, operator.itemgetter):
            return run.seen(value)[key]
        return functools.reduce(
            lambda owner, name: getattr(run.attributes(owner), name), key.split("."), value
        )

    found = tuple(map(one, getter.__reduce__()[1]))
    return found if len(found) > 1 else found[0]


@stands_in_for(operator.methodcaller.__call__)
def _call_method(run: Run, original: Function, caller: Function, value: object) -> object:
    class Adapted:
        def __getattribute__(self, name: str) -> object:
            return run.call(getattr(run.attributes(value), name))

    return caller(Adapted())


@stands_in_for(setattr)
def _setattr(run: Run, original: Function, value: object, name: str, new: object, /) -> None:
    setattr(run.attributes(value), name, new)


@stands_in_for(object.__setattr__)
def _object_setattr(run: Run, original: Function, value: object, name: str, new: object, /) -> None:
    set_by_descriptor(run, value, name, new, original)


@stands_in_for(locals, vars)
def _locals(run: Run, original: Function, /, *value: object) -> object:
    if value:
        return original(*value)
    return {name: local for name, local in sys._getframe(1).f_locals.items() if not name.startswith(".")}


# Functions that call special methods, or functions


@stands_in_for(len, next, reversed, list, tuple, set, enumerate, any, all, int, bool, round)
@stands_in_for(str, repr, format, operator.neg, operator.getitem, collections.deque)
def _on_first(run: Run, original: Function, /, *arguments: object, **options: object) -> object:
    if not arguments:
        return original(**options)
    return original(run.seen(arguments[0]), *arguments[1:], **options)


@stands_in_for(iter)
def _iter(run: Run, original: Function, source: object, /, *sentinel: object) -> object:
    if sentinel:
        return original(run.call(source), *sentinel)
    return behind(original(run.seen(source)))


@stands_in_for(zip, print)
def _on_each(run: Run, original: Function, /, *arguments: object, **options: object) -> object:
    return original(*map(run.seen, arguments), **options)


@stands_in_for(map, filter, functools.reduce, collections.defaultdict)
def _function_first(run: Run, original: Function, /, *arguments: object, **options: object) -> object:
    if not arguments:
        return original(**options)
    function, *others = arguments
    iterables = len(others) if original is map else 1
    return original(run.call(function), *map(run.seen, others[:iterables]), *others[iterables:], **options)


@stands_in_for(min, max, sorted, list.sort)
def _with_key(
    run: Run, original: Function, /, *arguments: object, key: Function | None = None, **options: object
) -> object:
    if len(arguments) == 1 and original is not list.sort:
        arguments = (run.seen(arguments[0]),)
    if key is None:  # which only compares, unless the objects have methods for that
        return original(*arguments, key=run.seen, **options)
    return original(*arguments, key=run.call(key), **options)


@stands_in_for(functools.partial)
def _partial(run: Run, original: type, /, *arguments: object, **options: object) -> object:
    return original(*arguments, **options)  # its function is adapted when it is called


@stands_in_for(suppress.__exit__)
def _suppress(
    run: Run,
    original: Function,
    manager: object,
    kind: object,
    error: BaseException | None,
    traceback: object,
) -> object:
    return not as_refusal(error) and original(manager, kind, error, traceback)


@stands_in_for(threading.Thread.start)
def _start(run: Run, original: Function, thread: Any) -> None:
    thread.run = run.call(thread.run)
    thread.start()


@stands_in_for("joblib:Parallel.__call__")
def _in_parallel(
    run: Run, original: Function, parallel: object, iterable: Iterable[tuple[Function, Positional, Keywords]]
) -> list[object]:
    """Do the jobs one after another, since other processes would not know the run."""
    return [run.call(function)(*arguments, **options) for function, arguments, options in iterable]


@stands_in_for(warnings.simplefilter, warnings.filterwarnings, warnings.catch_warnings)
def _listen(run: Run, original: Function, /, *arguments: object, **options: object) -> object:
    if options.get("record") or "error" in (*arguments[:1], options.get("action")):
        run.signals.hears_warnings = run.signals.may_listen = True
    return original(*arguments, **options)
