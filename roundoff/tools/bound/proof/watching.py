"""The run of a trace. It watches for what the terms alone cannot show.

Terms see arithmetic and comparisons. They do not see which library function asks for the arithmetic, an
exception that the code catches, or a question about which object a number is.
"""

import operator
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from roundoff.adapter.calls.resolving import Resolver
from roundoff.adapter.operators.table import OPERATORS, Operator
from roundoff.adapter.runner import Runner
from roundoff.arithmetic.array import Array
from roundoff.arithmetic.table import public_name, rule_for
from roundoff.arithmetic.values import is_number, leaves
from roundoff.library.sparse import Sparse, is_sparse
from roundoff.text.arguments import Function
from roundoff.tools.bound.proof.extremes import Extremes
from roundoff.tools.bound.proof.plain_numpy import Doubts, LibraryCall
from roundoff.tools.bound.proof.tracing import Tracer

_LIBRARIES = ("np.", "scipy.", "math.", "cmath.")
_ASK_WHICH_OBJECT = (id, type, isinstance, operator.is_, operator.is_not)


class _WatchedResolver(Resolver):
    _run: "WatchedRunner"

    def call(self, function: Function) -> Function:
        return self._run.watched(function, super().call(function))


class WatchedRunner(Runner):
    """A runner for a `Tracer`. If `joins_extremes`, Python's `max` and `min` are no branches."""

    resolver_class = _WatchedResolver

    def __init__(self, tracer: Tracer, package: str, joins_extremes: bool) -> None:
        super().__init__(tracer, package)
        self._tracer, self._joins_extremes = tracer, joins_extremes
        self.doubts, self.extremes = Doubts(tracer), Extremes(tracer, self.numbers)
        self._is_in_rule = False
        """Whether one of our rules is running. What it does says nothing about how the library does it."""
        self._outermost = ""
        """The library function that the user called, while its source runs."""
        self._hooks["identified"] = self.extremes.identified
        for name, op in OPERATORS.items():
            self._hooks[name] = partial(self._operate, op, self.hook(name))

    def watched(self, function: object, adapted: Function) -> Function:
        """What to call in place of `function`, which the run has `adapted`."""
        if (function is min or function is max) and self._joins_extremes:
            return partial(self._extreme, "min" if function is min else "max", adapted)
        if function is sum:
            return partial(self._sum, adapted)
        if function is hasattr:  # it reads its caller's frame, so no wrapper can look at its arguments
            self.extremes.may_all_be_asked = True
        if any(function is one for one in _ASK_WHICH_OBJECT):
            return partial(self._ask_which_object, adapted)
        if self._is_in_rule or not (callable(function) and hasattr(function, "__name__")):
            return adapted
        if isinstance(getattr(function, "__self__", None), Array | Sparse | np.ndarray | np.generic):
            return partial(self._call_method, function, adapted)
        if function is float or function is complex or public_name(function).startswith(_LIBRARIES):
            return partial(self._call_function, function, adapted)
        return adapted

    def _call_function(
        self, function: Function, adapted: Function, /, *arguments: object, **options: object
    ) -> object:
        call = LibraryCall(self._outermost or public_name(function), function, function, arguments, options)
        # Without a rule it runs from its source, whose own calls are watched, or it gives plain numbers.
        return self._judged(call, partial(adapted, *arguments, **options), bool(rule_for(function)))

    def _call_method(
        self, method: Any, adapted: Function, /, *arguments: object, **options: object
    ) -> object:
        name = method.__name__

        def plain(owner: object, /, *arguments: object, **options: object) -> object:
            return getattr(owner, name)(*arguments, **options)

        given = (method.__self__, *arguments)
        call = LibraryCall(self._outermost or f".{name}", getattr(np, name, plain), plain, given, options)
        return self._judged(call, partial(adapted, *arguments, **options), is_rule=True)

    def _operate(self, op: Operator, hook: Function, a: object, b: object) -> object:
        are_counts = type(a) is int and type(b) is int and op.name not in ("truediv", "pow")
        if are_counts or not all(is_number(x) or is_sparse(x) for x in leaves((a, b))):
            return hook(a, b)  # the methods of an object are the user's code, which is watched in its turn
        return self._judged(
            LibraryCall.of_operator(self._outermost, op, a, b), partial(hook, a, b), is_rule=True
        )

    def _judged(self, call: LibraryCall, compute: Callable[[], object], is_rule: bool) -> object:
        if self._is_in_rule:
            return compute()
        tracer, outermost = self._tracer, self._outermost
        self._outermost, self._is_in_rule, tracer.is_in_library = call.name, is_rule, call.is_power
        start = len(tracer.log)
        try:
            result = compute()
        except (TypeError, AttributeError) as error:
            if is_rule and call.has_data:  # the terms may be the cause, and then a real run goes on
                tracer.graph.stops.append(error)
            raise
        finally:
            self._outermost, self._is_in_rule, tracer.is_in_library = outermost, False, False
        operations, tracer.log[start:] = tracer.log[start:], []
        self.doubts.judge(call, result, {operation.name for operation in operations})
        return result

    def _sum(
        self, adapted: Function, terms: Iterable[object], /, *arguments: object, **options: object
    ) -> object:
        terms = list(self.seen(terms))
        self.doubts.judge_python_sum([*terms, *arguments, *options.values()])
        return adapted(terms, *arguments, **options)

    def _extreme(self, name: str, adapted: Function, /, *arguments: Any, **options: object) -> object:
        if len(arguments) == 1:
            arguments = (list(self.seen(arguments[0])),)
        values = arguments[0] if len(arguments) == 1 else arguments
        if options.get("key") is not None or not self.extremes.can_join(values):
            return adapted(*arguments, **options)
        self.doubts.judge_python_extreme(name, values)
        return self.extremes.joined(name, values)

    def _ask_which_object(self, adapted: Function, /, *arguments: object, **options: object) -> object:
        return adapted(*map(self.extremes.identified, arguments), **options)
