"""Making a function that draws random numbers draw the same ones on every run."""

import random
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from roundoff.adapter.places import Owner, owner_of

_OBJECTS_AT_MOST, _ITEMS_AT_MOST = 5000, 100
"""Limits on the search for generators, in all and in one container, since data may be large."""


class SameDraws:
    """Remembers the state of NumPy's and Python's global generators, and of those that `roots` can reach."""

    def __init__(self, roots: Iterable[object], seed: int = 0) -> None:
        self._seed = seed
        self._states = [(one, _state_of(one)) for one in (np.random, random, *_generators(roots))]

    @contextmanager
    def rewound(self) -> Iterator[None]:
        """Put the generators back to their first state. In the block, a generator that this thread makes with
        no seed also gets the same seed each time."""
        for generator, state in self._states:
            _set_state(generator, state)
        module: Any = np.random.bit_generator
        fresh, repeated, thread = module.randbits, random.Random(self._seed), threading.get_ident()

        def entropy(bits: int) -> object:
            return repeated.getrandbits(bits) if threading.get_ident() == thread else fresh(bits)

        module.randbits = entropy
        try:
            yield
        finally:
            module.randbits = fresh


def _state_of(generator: Any) -> object:
    if isinstance(generator, np.random.BitGenerator):
        return generator.state
    if hasattr(generator, "get_state"):
        return generator.get_state(legacy=False)
    return generator.getstate()


def _set_state(generator: Any, state: Any) -> None:
    if isinstance(generator, np.random.BitGenerator):
        generator.state = state
    elif hasattr(generator, "set_state"):
        generator.set_state(state)
    else:
        generator.setstate(state)


def _generators(roots: Iterable[object]) -> Iterator[object]:
    waiting, seen = list(roots), set()
    for value in islice(waiting, _OBJECTS_AT_MOST):  # the list grows while it is read
        if id(value) in seen or isinstance(value, random.SystemRandom):
            continue
        seen.add(id(value))
        if isinstance(value, np.random.BitGenerator | np.random.RandomState | random.Random):
            yield value
        else:
            waiting += _referents(value)


def _referents(value: object) -> list[object]:
    if isinstance(value, np.random.Generator):
        return [value.bit_generator]
    if isinstance(value, dict | list | tuple):
        return list(islice(value.values() if isinstance(value, dict) else value, _ITEMS_AT_MOST))
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, FunctionType):
        return _used_by(value)
    if isinstance(value, ModuleType):
        return []
    if isinstance(value, type):
        return [method for method in vars(value).values() if isinstance(method, FunctionType)]
    return [getattr(value, "__dict__", None), getattr(value, "__self__", None), type(value)]


def _used_by(function: FunctionType) -> list[object]:
    found: list[object] = [function.__defaults__, function.__kwdefaults__, vars(function)]
    if owner_of(function.__code__.co_filename) is not Owner.USER:
        return found
    for cell in function.__closure__ or ():
        try:
            found.append(cell.cell_contents)
        except ValueError:  # it is not assigned yet
            continue
    names = _names(function.__code__)
    found += [function.__globals__[name] for name in names if name in function.__globals__]
    modules = [vars(module) for module in found if isinstance(module, ModuleType)]
    return found + [module[name] for module in modules for name in names if name in module]


def _names(code: CodeType) -> list[str]:
    inner = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return [*code.co_names, *(name for one in inner for name in _names(one))]
