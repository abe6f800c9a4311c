"""Finding what a run calls in place of a function, a method or a class."""

import inspect
import sys
import typing
from functools import lru_cache, partial
from types import (
    BuiltinFunctionType,
    CodeType,
    FunctionType,
    MethodDescriptorType,
    MethodType,
    MethodWrapperType,
    ModuleType,
    WrapperDescriptorType,
)
from typing import Any

import numpy as np

from roundoff.adapter.calls import libraries
from roundoff.adapter.calls.by_rule import plain_method, rule_caller, scalar_type
from roundoff.adapter.calls.numba_functions import numba_function
from roundoff.adapter.compiling.functions import rebuilt
from roundoff.adapter.hooks import Run, StandIn
from roundoff.adapter.kinds import OnPurpose, keeping_view, marked
from roundoff.adapter.objects import class_attribute, needs_run, special_method
from roundoff.adapter.packages import Treatment, treatment_of
from roundoff.adapter.places import Owner, owner_of
from roundoff.arithmetic.array import Array, ShapedArray
from roundoff.arithmetic.table import rule_for
from roundoff.arithmetic.values import is_number, is_plain_sparse
from roundoff.library.matrix import Matrix
from roundoff.library.numpy.registry import ArrayRule
from roundoff.library.sparse import Sparse
from roundoff.text.arguments import Function

_BOUND = frozenset({MethodType, BuiltinFunctionType, MethodWrapperType})
_CONTAINERS = frozenset({list, dict, str, set, tuple})
_CACHE = type(lru_cache(len))
_MAX_REMEMBERED = 10_000
"""A remembered function stays alive, and a loop may make new functions without end."""
_CALLED_AS_METHODS = (Treatment.DATA, Treatment.FOREIGN)
_BY_TREATMENT = {
    Treatment.CALLS_BACK: libraries.with_callbacks,
    Treatment.DATA: libraries.data_function,
    Treatment.MEASURES: libraries.measure,
    Treatment.FOREIGN: libraries.foreign_function,
}


class Resolver:
    """Finds what to call. It asks the table first, then unwraps what only leads to another function, and
    treats the rest by its package."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._resolved: dict[int, tuple[object, Function, CodeType | None]] = {}
        self._caches: dict[object, Function] = {}

    def forget(self) -> None:
        self._resolved.clear()
        self._caches.clear()

    def call(self, function: Any) -> Any:
        if (known := self._resolved.get(id(function))) is not None:
            # A function may be given other code, as NetworkX's decorators do at the first call.
            if known[2] is None or known[2] is function.__code__:
                return known[1]
        if type(function) in _BOUND and not isinstance(function.__self__, ModuleType | None):
            return self._method(function)  # it is made anew each time, so there is no use in remembering it
        if not callable(function):
            return function
        adapted = self._function(function)
        if known or len(self._resolved) < _MAX_REMEMBERED:
            code = function.__code__ if isinstance(function, FunctionType) else None
            self._resolved[id(function)] = function, adapted, code  # keeps it alive, and so its id its own
        return adapted

    def _function(self, function: Function) -> Any:
        for way in (self._by_rule, self._unwrapped):
            if (adapted := way(function)) is not None:
                return adapted
        return self._by_package(function)

    def _by_rule(self, function: Function) -> Function | None:
        rule = rule_for(function)
        if isinstance(rule, StandIn):
            return rule.in_run(self._run)
        if isinstance(rule, ArrayRule):
            return rule_caller(self._run, rule, partial(self._from_source, function))
        if isinstance(function, type) and issubclass(function, np.generic):
            return partial(scalar_type, self._run, function)
        return None

    def _unwrapped(self, function: Any) -> Any:
        if type(function) is partial:
            return partial(self.call(function.func), *function.args, **function.keywords)
        if isinstance(typing.get_origin(function), type):  # a generic class with its parameters
            return self.call(typing.get_origin(function))
        if isinstance(function, staticmethod):
            return self.call(function.__func__)
        if isinstance(function, _CACHE):  # its own cache would keep this context's numbers
            if function not in self._caches:
                cache = lru_cache(**function.cache_parameters())
                self._caches[function] = cache(self.call(function.__wrapped__))
            return self._caches[function]
        if type(function).__module__.startswith("numba.") and hasattr(function, "py_func"):
            return numba_function(self._run, function)
        is_unbound = isinstance(function, MethodDescriptorType | WrapperDescriptorType)
        if is_unbound and issubclass(function.__objclass__, np.ndarray | np.generic | float):
            return partial(self._call_method, function.__name__)
        own_call = class_attribute(type(function), "__call__")
        if needs_run(own_call) or rule_for(own_call):
            return special_method(self._run, function, "__call__")
        return None

    def _call_method(self, name: str, owner: object, /, *arguments: object, **options: object) -> object:
        return self.call(getattr(owner, name))(*arguments, **options)

    def _by_package(self, function: Function) -> Any:
        treatment = treatment_of(function)
        if treatment is Treatment.AS_IT_IS:
            return function
        if treatment is not Treatment.SOURCE:
            return partial(_BY_TREATMENT[treatment], self._run, function)
        if isinstance(function, type):
            return self._class(function)
        if isinstance(function, FunctionType) and not self._is_a_librarys(function):
            return rebuilt(function, self._run.hook)
        return self._from_source(function) or partial(libraries.compiled_function, self._run, function)

    def _is_a_librarys(self, function: FunctionType) -> bool:
        file, package = function.__code__.co_filename, self._run.numbers.package
        return owner_of(file) is Owner.LIBRARY and not (package and file.startswith(package))

    def _from_source(self, function: Function) -> Function | None:
        """Return the library's function as it runs from its source, or None if it is compiled."""
        source = getattr(function, "_implementation", function)  # behind NumPy's dispatcher
        if not isinstance(source, FunctionType):
            return None
        if source.__globals__ is inspect.unwrap(np.seterr).__globals__:  # np.errstate is there too
            self._run.signals.may_listen = True
        return partial(libraries.library_function, self._run, function, rebuilt(source, self._run.hook))

    # Classes

    def _class(self, cls: Any) -> Any:
        has_own_call = isinstance(class_attribute(type(cls), "__call__"), FunctionType)
        if not has_own_call and any(isinstance(x, FunctionType) for x in (cls.__new__, cls.__init__)):
            return partial(self._construct, cls)
        compiled = next(base for base in cls.__mro__ if "__new__" in vars(base))
        if has_own_call or compiled.__module__.partition(".")[0] in sys.stdlib_module_names:
            return cls
        return partial(libraries.compiled_function, self._run, cls)

    def _construct(self, cls: Any, /, *arguments: object, **options: object) -> object:
        """Make an instance as `type.__call__` does."""
        if cls.__new__ is object.__new__:
            instance = object.__new__(cls)
        else:
            instance = self.call(cls.__new__)(cls, *arguments, **options)
        if isinstance(instance, cls) and class_attribute(type(instance), "__init__") is not object.__init__:
            special_method(self._run, instance, "__init__")(*arguments, **options)
        return instance

    # Methods

    def _method(self, method: Any) -> Any:
        owner, name = method.__self__, getattr(method, "__name__", "")
        if isinstance(owner, Sparse) or (type(owner) in _CONTAINERS and name != "sort"):
            return method
        if isinstance(owner, Array):
            return self._method_of_ours(method, owner, name)
        if is_plain_sparse(owner) or _is_numpys_method(method):
            return partial(plain_method, self._run, owner, name)
        if type(method) is MethodType and treatment_of(method.__func__) not in _CALLED_AS_METHODS:
            return MethodType(self.call(method.__func__), owner)
        if isinstance(owner, _CACHE):
            return getattr(self.call(owner), name)
        if isinstance(owner, type) and name == "__call__":
            return partial(self._construct, owner)
        if rule_for(unbound := _unbound(method)):
            return partial(self.call(unbound), owner)
        return self._function(method)

    def _method_of_ours(self, method: Function, owner: Array, name: str) -> Any:
        numbers = self._run.numbers
        is_one_entry = isinstance(owner, ShapedArray) and owner.size == 1 and not isinstance(owner, Matrix)
        if name == "to_numpy":
            numbers.has_left = True
            return lambda: marked(owner.to_numpy())
        if name == "__array__":
            return partial(self.call(np.asarray), owner)
        if name in ("conj", "conjugate") and isinstance(owner, ShapedArray) and not owner.is_complex:
            return lambda: owner  # NumPy's methods, unlike its function, do not copy a real array
        if name in ("reshape", "transpose", "view") and is_one_entry:
            return partial(keeping_view, getattr(Array, name), numbers.adopt(owner))
        if hasattr(method, "numpy_function") and not isinstance(owner, Matrix):
            return partial(self.call(method.numpy_function), owner)
        if owner.ctx.conventions is numbers:
            return method
        return getattr(numbers.adopt(owner), name)


def _is_numpys_method(method: Any) -> bool:
    """Whether it is a method of a plain number or array, and not one that a subclass has added."""
    owner = method.__self__
    if not (isinstance(owner, np.ndarray | np.number | float) and is_number(owner)):
        return False
    return type(method) is not MethodType or isinstance(owner, np.matrix | OnPurpose)


def _unbound(method: Any) -> object:
    return class_attribute(
        getattr(method, "__objclass__", type(method.__self__)), getattr(method, "__name__", "")
    )
