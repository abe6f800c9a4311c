"""The runner holds the hooks that rewritten code calls for each function, operator, attribute and index."""

import math
import sys
from collections.abc import Callable, Mapping
from functools import partial
from types import ModuleType
from typing import Any, NoReturn

import numpy as np
from numpy.typing import DTypeLike

from roundoff.adapter import stand_ins  # noqa: F401 (the stand-ins enter themselves in the table)
from roundoff.adapter.calls.libraries import another_process, as_refusal
from roundoff.adapter.calls.resolving import Resolver
from roundoff.adapter.hooks import Run
from roundoff.adapter.kinds import OnPurpose
from roundoff.adapter.numbers import Numbers, python_type
from roundoff.adapter.objects import object_hooks
from roundoff.adapter.operators.quick import operator_hook
from roundoff.adapter.operators.table import OPERATORS, Binary
from roundoff.adapter.signals import Signals
from roundoff.arithmetic.array import Array
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.factory import ContextLike
from roundoff.arithmetic.table import rule_for
from roundoff.arithmetic.values import is_number, leaves
from roundoff.library.sparse import Sparse
from roundoff.text.arguments import Function

_GIVE_WHOLE_NUMBERS = frozenset(
    map(id, (int, round, math.ceil, math.floor, math.trunc, np.ceil, np.floor, np.trunc, np.rint))
)


class Runner:
    """One run of a function in one context. `package` is the folder of the function's own package, which
    counts as the user's even if it is installed."""

    resolver_class = Resolver

    def __init__(
        self, ctx: Context, package: str = "", dtypes: Mapping[DTypeLike, ContextLike] | None = None
    ) -> None:
        self.numbers = Numbers(ctx, package, dtypes or {})
        self.signals = Signals()
        self._resolver = self.resolver_class(self)
        self.call: Callable[[object], Function] = self._resolver.call
        for_objects = object_hooks(self)
        self.seen: Callable[[object], Any] = for_objects["seen"]
        self.attributes: Callable[[object], Any] = for_objects["attributes"]
        self._hooks: dict[str, Any] = {
            **for_objects,
            **{f"plain.{name}": hook.plain for name, hook in for_objects.items()},
            "type": type,
            "call": self.call,
            "counts": _counts,
            "class_of": _class_of,
            "pattern_class": self._pattern_class,
            "caught": _caught,
            "identified": _identified,
            "folded": self.numbers.name_folded,
        }

    def hook(self, name: str) -> Any:
        if name not in self._hooks:
            if name.startswith("counting."):
                self._hooks[name] = _counting_hook(self, name.partition(".")[2])
            else:
                self._hooks[name] = operator_hook(self, OPERATORS[name])
        return self._hooks[name]

    def close(self) -> None:
        self.numbers.close()
        self._resolver.forget()

    def __reduce__(self) -> NoReturn:
        raise another_process(self)

    def _pattern_class(self, cls: type) -> Any:
        """Return the class for a pattern of `match`, whose test of the type does not go through the run."""
        if not any(
            issubclass(plain, cls)
            for plain in (np.matrix, np.float64, np.float32, np.float16, np.complex128, np.complex64)
        ):
            return cls
        check = {"__instancecheck__": lambda _, value: self.call(isinstance)(value, cls)}
        return type("Matching", (type,), check)(cls.__name__, (float,) if cls is float else (), {})


def _class_of(value: object) -> type:
    if isinstance(value, Array | Sparse | OnPurpose):
        return python_type(value)
    return value.__class__


def _identified(value: object) -> object:
    """This hook sees each operand of `is`. Only a proof has a use for that."""
    return value


def _caught() -> None:
    """Raise a refusal again as an `except` clause starts. Plain Python would not take that fallback."""
    if refusal := as_refusal(sys.exception()):
        raise refusal


# Arithmetic that only counts, as in `int(n / 2)`, is not rounded: a coarse format would miscount.


def _counts(function: object, attribute: str = "") -> bool:
    """Whether the function, or that attribute of a module, makes a whole number of its argument."""
    if attribute:
        function = getattr(function, attribute, None) if isinstance(function, ModuleType) else None
    return id(function) in _GIVE_WHOLE_NUMBERS


def _counting_hook(run: Run, name: str) -> Function:
    """Return the hook of this name for the argument of `int` and the like, where plain numbers stay plain."""
    if name in OPERATORS:
        return partial(_operate, OPERATORS[name].function, run.hook(name))
    return partial(_counting_call, run) if name == "call" else run.hook(name)


def _counting_call(run: Run, function: Function) -> Function:
    adapted = run.call(function)
    if not (rule_for(function) or isinstance(getattr(function, "__self__", None), np.ndarray)):
        return adapted

    def call(*arguments: Any, **options: object) -> object:
        if arguments and _are_plain(arguments) and not options:
            result = function(*arguments)
            is_new_array = np.ndim(result) and not any(map(np.ndim, arguments))
            if not is_new_array:
                return result
        return adapted(*arguments, **options)

    return call


def _operate(plain: Binary, rounded: Binary, a: object, b: object) -> object:
    return plain(a, b) if _are_plain((a, b)) else rounded(a, b)


def _are_plain(values: object) -> bool:
    return all(isinstance(x, int | float | np.number | np.ndarray) and is_number(x) for x in leaves(values))
