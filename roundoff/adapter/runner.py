"""What rewritten code calls for each function, operator, attribute and index. Nothing else is changed."""

import sys
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from roundoff.adapter import objects, rules  # noqa: F401 (the rules enter themselves in the table)
from roundoff.adapter.calls.libraries import another_process, as_refusal
from roundoff.adapter.calls.resolving import Resolver
from roundoff.adapter.counting import Counting, counts
from roundoff.adapter.kinds import OnPurpose
from roundoff.adapter.numbers import Numbers, python_type
from roundoff.adapter.operators.quick import operator_hook
from roundoff.adapter.operators.table import OPERATORS
from roundoff.adapter.signals import Signals
from roundoff.adapter.sparse import Sparse
from roundoff.arithmetic.array import Array
from roundoff.arithmetic.base import Context


class Runner:
    """One run of a function in one context. `package` is the folder of the function's own package, which
    counts as the user's even if it is installed."""

    def __init__(self, ctx: Context, package: str = "", dtypes: Mapping[Any, Any] | None = None) -> None:
        self.numbers = Numbers(ctx, package, dtypes or {})
        self.signals = Signals()
        self._resolver = Resolver(self)
        self.call: Callable[[Any], Any] = self._resolver.call
        self.counts = counts
        self.seen = objects.special_methods_hook(self)
        self.attributes = objects.attributes_hook(self)
        self.indexed = objects.index_hook(self)
        self.stored_in = objects.store_hook(self)
        self.operators = {name: operator_hook(self, op) for name, op in OPERATORS.items()}
        vars(self).update(self.operators)

    def close(self) -> None:
        self.numbers.close()
        self._resolver.forget()

    def __reduce__(self) -> NoReturn:
        raise another_process(self)

    @cached_property
    def counting(self) -> Counting:
        return Counting(self)

    def class_of(self, value: Any) -> Any:
        return python_type(value) if isinstance(value, Array | Sparse | OnPurpose) else value.__class__

    def pattern_class(self, cls: Any) -> Any:
        """The class for a pattern of `match`, which does not ask `isinstance` by way of the run."""
        if not any(issubclass(plain, cls) for plain in (np.matrix, np.float64, np.float32, np.float16)):
            return cls
        check = {"__instancecheck__": lambda _, value: self.call(isinstance)(value, cls)}
        return type("Matching", (type,), check)(cls.__name__, (float,) if cls is float else (), {})

    def caught(self) -> None:
        """An `except` clause starts. A fallback that only a refusal has set off would give another result."""
        if refusal := as_refusal(sys.exception()):
            raise refusal
