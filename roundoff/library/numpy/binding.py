"""Reading a call as the library's own function would, so that no argument is misplaced or overlooked."""

import inspect
from collections.abc import Mapping, Sequence
from inspect import Parameter, Signature
from typing import Any, NamedTuple

import numpy as np

from roundoff.text.arguments import Function

_UNSET = object()


def _asarray(a, dtype=None, order=None, *, device=None, copy=None, like=None): ...  # type: ignore[no-untyped-def]
def _zeros(shape, dtype=None, order="C", *, device=None, like=None): ...  # type: ignore[no-untyped-def]


_COMPILED: dict[object, Function] = {
    np.array: lambda object, dtype=None, *, copy=True, order="K", subok=False, ndmin=0, like=None: 0,
    np.asarray: _asarray,
    np.asanyarray: _asarray,
    np.ascontiguousarray: lambda a, dtype=None, *, like=None: 0,
    np.asfortranarray: lambda a, dtype=None, *, like=None: 0,
    np.zeros: _zeros,
    np.empty: _zeros,
    np.empty_like: lambda prototype, dtype=None, order="K", subok=True, shape=None, *, device=None: 0,
    np.arange: lambda start=None, stop=None, step=None, dtype=None, *, device=None, like=None: 0,
    np.concatenate: lambda arrays, axis=0, out=None, *, dtype=None, casting="same_kind": 0,
    np.dot: lambda a, b, out=None: 0,
}
"""The signatures of NumPy's compiled functions, which do not tell them before version 2.4. Those that are not
here have no options beyond their rule's."""
_UFUNC_METHODS: dict[str, Function] = {
    "reduce": lambda array, axis=0, dtype=None, out=None, keepdims=False, initial=_UNSET, where=True: 0,
    "accumulate": lambda array, axis=0, dtype=None, out=None: 0,
    "reduceat": lambda array, indices, axis=0, dtype=None, out=None: 0,
    "outer": lambda A, B, *, out=None, dtype=None: 0,
    "at": lambda a, indices, b=None: 0,
}
_UFUNC_OPTIONS = {"where": True, "casting": "same_kind", "order": "K", "dtype": None, "subok": True}


def signature_of(function: Function, rule: Function) -> Signature:
    if isinstance(function, np.ufunc):
        return Signature(
            [
                *(Parameter(f"x{i + 1}", Parameter.POSITIONAL_ONLY) for i in range(function.nin)),
                Parameter("out", Parameter.POSITIONAL_OR_KEYWORD, default=None),
                *(Parameter(k, Parameter.KEYWORD_ONLY, default=v) for k, v in _UFUNC_OPTIONS.items()),
                Parameter("others", Parameter.VAR_KEYWORD),
            ]
        )
    if isinstance(getattr(function, "__self__", None), np.ufunc):
        return inspect.signature(_UFUNC_METHODS[function.__name__])
    try:
        return inspect.signature(_COMPILED.get(function, function))
    except ValueError:
        return Signature([one for one in inspect.signature(rule).parameters.values() if one.name != "like"])


class _Places(NamedTuple):
    """Where the arguments of calls of one form belong."""

    leading: tuple[int | str, ...]
    """The position or the keyword of each required argument, in order."""
    named: tuple[tuple[str, int | str], ...]


class Binding:
    """A signature that remembers each form of call, since `Signature.bind` is slower than a short product."""

    def __init__(self, signature: Signature) -> None:
        self.signature = signature
        self.defaults = {name: parameter.default for name, parameter in signature.parameters.items()}
        self._places: dict[tuple[object, ...], _Places] = {}

    def bind(self, arguments: Sequence[Any], options: Mapping[str, Any]) -> tuple[list[Any], dict[str, Any]]:
        """Return the required arguments in order and the others by name, or raise a TypeError."""
        form = (len(arguments), *options)
        if (places := self._places.get(form)) is None:
            places = self._places[form] = self._find_places(len(arguments), list(options))
        given: dict[int | str, Any] = dict(enumerate(arguments))
        given.update(options)
        return [given[place] for place in places.leading], {name: given[at] for name, at in places.named}

    def _find_places(self, count: int, keywords: list[str]) -> _Places:
        leading: list[int | str] = []
        named: dict[str, int | str] = {}
        for name, place in self.signature.bind(*range(count), **{k: k for k in keywords}).arguments.items():
            parameter = self.signature.parameters[name]
            if parameter.kind is parameter.VAR_POSITIONAL:
                leading += place
            elif parameter.kind is parameter.VAR_KEYWORD:
                named |= place
            elif parameter.default is parameter.empty and parameter.kind is not parameter.KEYWORD_ONLY:
                leading.append(place)
            else:
                named[name] = place
        return _Places(tuple(leading), tuple(named.items()))

    def is_default(self, name: str, value: object) -> bool:
        default = self.defaults.get(name, _UNSET)
        return value is default or (isinstance(value, int | str | np.bool_) and bool(value == default))


def is_unset(value: object) -> bool:
    """Whether this is the marker that NumPy's own functions hand on for an option that was not given."""
    return type(value).__name__ == "_NoValueType"
