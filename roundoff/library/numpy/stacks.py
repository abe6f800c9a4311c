"""From a rule for one matrix to a rule for stacks of matrices."""

import math
from collections.abc import Callable, Mapping
from functools import wraps
from inspect import signature
from typing import Any, Literal, TypeVar, cast

import numpy as np

from roundoff.arithmetic.array import Array
from roundoff.arithmetic.exact import Storage
from roundoff.text.arguments import Function

F = TypeVar("F", bound=Function)
Core = int | Literal["1 or 2"]


def over_stacks(**cores: Core) -> Callable[[F], F]:
    """Let a rule for one matrix take stacks. Each keyword names a parameter, and says how many of its last
    axes belong to one problem. The other axes are broadcast together, and the rule is called for each
    problem. "1 or 2" is for a right-hand side, which is a vector only if it has one axis."""
    axes = {name: 2 if core == "1 or 2" else core for name, core in cores.items()}

    def decorate(rule: F) -> F:
        names = list(signature(rule).parameters)

        @wraps(rule)
        def stacked(*arguments: object, **options: object) -> object:
            given = dict(zip(names, arguments, strict=False)) | options
            stacks = {}
            for name, count in axes.items():
                value = given.get(name)
                if isinstance(value, list | tuple):
                    value = np.asarray(value)
                if isinstance(value, Array | np.ndarray) and value.ndim > count:
                    stacks[name] = value, value.ndim - count
            if not stacks:
                return rule(*arguments, **options)
            return _for_each(rule, given, stacks)

        return cast(F, stacked)

    return decorate


def _for_each(
    rule: Function, given: dict[str, object], stacks: Mapping[str, tuple[Array | Storage, int]]
) -> object:
    """Call the rule for each problem. `stacks` has each stacked argument with its number of leading axes."""
    shape = np.broadcast_shapes(*(value.shape[:count] for value, count in stacks.values()))
    if not math.prod(shape):  # a harmless problem shows the shapes of the results
        samples = {name: _sample(value, value.shape[count:]) for name, (value, count) in stacks.items()}
        return _joined([rule(**given | samples)], shape)
    spread = {
        name: np.broadcast_to(value, shape + value.shape[count:]) for name, (value, count) in stacks.items()
    }
    results = []
    for index in np.ndindex(shape):
        results.append(rule(**given | {name: value[index] for name, value in spread.items()}))
    return _joined(results, shape)


def _sample(value: Array | Storage, shape: tuple[int, ...]) -> Array | Storage:
    if not isinstance(value, Array):
        return np.zeros(shape, value.dtype)
    return value.new_eye(*shape) if len(shape) == 2 else value.new_zeros(shape)


def _joined(results: list[Any], shape: tuple[int, ...]) -> object:
    first = results[0]
    if first is None:
        return None
    if isinstance(first, tuple):
        parts = [_joined(list(column), shape) for column in zip(*results, strict=True)]
        return tuple.__new__(type(first), parts)
    return np.stack(results)[: math.prod(shape)].reshape(shape + np.shape(first))
