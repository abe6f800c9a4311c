"""Rules that compute on our arrays. Supporting another function of a library is one decorated function."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from inspect import Parameter, signature
from itertools import takewhile
from typing import Annotated, Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from roundoff.arithmetic.array import Array, Scalar, ShapedArray, unwrap
from roundoff.arithmetic.base import Context, is_complex_type
from roundoff.arithmetic.complex.array import with_signs_of_zeros
from roundoff.arithmetic.complex.pairs import holds_complex, only_real, part_of
from roundoff.arithmetic.exits import Refusal, plain_store
from roundoff.arithmetic.table import add_rule, public_name
from roundoff.library.numpy.binding import Binding, is_unset, signature_of
from roundoff.text.arguments import Function

F = TypeVar("F", bound=Function)

_ALLOWED = {
    "like": None,
    "subok": None,
    "check_finite": None,
    "device": (None, "cpu"),
    "casting": ("same_kind", "unsafe"),
}
"""The options that ask nothing of a rule, with the values for which that is so; None stands for any. An
option that allows overwriting an input asks nothing either."""

_NO_INPUTS = ("out", "like", "initial")
_OF_THE_FIRSTS_KIND = (np.insert, np.pad, np.full_like)
"""These store their other arguments in a copy of the first, so the result is real if that is."""
_DATA_POSITIONS = {np.var: 0, np.std: 0, np.interp: 2}
"""Where these take their data. If the data are real, NumPy treats a complex option as if it were real."""
_WITH_OWN_ZEROS = (np.power, np.float_power, np.reciprocal, np.sign, np.expm1)
"""NumPy's complex formulas for these are not ours, and give some zeros another sign."""

RealArray = Annotated[Array, "real"]
"""The annotation for a rule's parameter that refuses complex numbers."""
_OPTIONAL_ARRAY, _LIST_OF_ARRAYS = Array | None, list[Array]
_ARRAYS = (Array, RealArray, _OPTIONAL_ARRAY)
_ENTERED = (*_ARRAYS, _LIST_OF_ARRAYS)


class UnknownOption(Refusal):
    """A call uses an option that the library has, but our rule lacks."""


def implements(*functions: object) -> Callable[[F], F]:
    """Enter the decorated function in the table, as the rule for these functions or names of functions.

    The library's required arguments reach it by position, and the others by the library's names. An option
    for which it has no parameter is refused, unless it has its default value or is `out`, `dtype`,
    `check_finite`, or a ufunc's `where` or `order`, which are seen to here. A parameter that is annotated
    `Array`, `Array | None` or `list[Array]` receives arrays of one context, whatever the caller passed, and
    `like` receives an example of that context. If any argument is complex, all of these are; but a
    `RealArray` stays real, and refuses complex numbers.
    """

    def register(implementation: F) -> F:
        for function in functions:
            add_rule(function, partial(ArrayRule, implementation=implementation))
        return implementation

    return register


class ArrayRule:
    def __init__(self, original: Any, implementation: Function) -> None:
        self.original, self.implementation = original, implementation
        self._is_ufunc = isinstance(original, np.ufunc)

    @cached_property
    def _binding(self) -> Binding:
        return Binding(signature_of(self.original, self.implementation))

    @cached_property
    def parameters(self) -> Mapping[str, Parameter]:
        return signature(self.implementation).parameters

    @cached_property
    def quick_count(self) -> int | None:
        """The number of arguments, all arrays of one context, with which the rule can be called directly."""
        if "like" in self.parameters or "check_finite" in self._binding.defaults:
            return None
        required = takewhile(
            lambda one: one.default is one.empty and one.kind <= one.POSITIONAL_OR_KEYWORD,
            self._binding.signature.parameters.values(),
        )
        count = len(list(required))
        if all(self._annotation(i) in (Array, RealArray) for i in range(count)):
            return count
        return None

    def __call__(self, like: Array, arguments: Sequence[object], options: Mapping[str, object]) -> Any:
        """Compute the library's function in the context of `like`."""
        if not options and len(arguments) == self.quick_count and are_in(like.ctx, arguments):
            return self.implementation(*arguments)
        leading, named = self.bind(arguments, options)
        if named.get("dtype") is not None and "dtype" not in self.parameters:
            if np.dtype(named["dtype"]).kind in "biu":
                return self._in_integers(leading, named)
            like = like.ctx.conventions.example_of(named["dtype"], like)
        if "dtype" in self.parameters or not _names_a_kind(named.get("dtype")):
            inputs = [value for name, value in named.items() if name not in _NO_INPUTS]
            like = of_their_kind(
                like, leading[:1] if self.original in _OF_THE_FIRSTS_KIND else leading + inputs
            )
        if like.is_complex and self.original in _DATA_POSITIONS:
            self._refuse_complex_options(leading[_DATA_POSITIONS[self.original]], named)
        if (
            "casting" in named
            and "casting" not in self.parameters
            and _need_no_cast([*leading, *named.values()], like)
        ):
            del named["casting"]  # then every rule for casts is met
        shared = self._take_shared(named, like)
        leading = [self._entered(like, value, i) for i, value in enumerate(leading)]
        named = {name: self._entered(like, value, name) for name, value in named.items()}
        if shared.get("check_finite", self._binding.defaults.get("check_finite")):
            _require_finite(
                [*leading, *(x for name, x in named.items() if self._annotation(name) in _ARRAYS)]
            )
        if "like" in self.parameters:
            named["like"] = like
        result = self.implementation(*leading, **named)
        if like.is_complex and self.original in _WITH_OWN_ZEROS and isinstance(result, Array):
            result = with_signs_of_zeros(result, self.original, leading)
        if like.is_complex and self.original in (np.var, np.std) and is_complex_type(shared.get("dtype")):
            result = result.as_complex()
        return self._delivered(result, shared)

    def bind(
        self, arguments: Sequence[object], options: Mapping[str, object]
    ) -> tuple[list[Any], dict[str, Any]]:
        if self._is_ufunc and self.original.nout == 2 and len(arguments) > self.original.nin:
            inputs = self.original.nin
            arguments, options = arguments[:inputs], {"out": (*arguments[inputs:], None)[:2], **options}
        try:
            leading, named = self._binding.bind(arguments, options)
        except TypeError as error:
            raise TypeError(f"{public_name(self.original)}: {error}") from None
        return leading, {name: value for name, value in named.items() if not is_unset(value)}

    def _refuse_complex_options(self, data: object, named: Mapping[str, object]) -> None:
        if holds_complex(data):
            return
        for name, value in named.items():
            if name not in _NO_INPUTS and holds_complex(value):
                raise only_real(
                    f"for real data, the option {name} of {public_name(self.original)}",
                    "take its .real, or make the data complex",
                )

    def _in_integers(self, leading: list[Any], named: dict[str, Any]) -> object:
        """Let the library compute a call that gives integers, in which nothing is rounded."""
        out = named.pop("out", None)
        result = self.original(*_cut_to_doubles(leading), **_cut_to_doubles(named))
        return self._delivered(result, {**named, "out": out})

    def _annotation(self, place: int | str) -> object:
        if isinstance(place, int):
            place = self._positional[min(place, len(self._positional) - 1)].name
        return self._array_annotations.get(place)

    @cached_property
    def _array_annotations(self) -> dict[str, object]:
        """The annotations that ask for our arrays. They are found once, since comparing types is slow."""
        parameters = self.parameters.items()
        return {name: kind for name, one in parameters for kind in _ENTERED if one.annotation == kind}

    @cached_property
    def _positional(self) -> list[Parameter]:
        return [one for one in self.parameters.values() if one.kind <= one.VAR_POSITIONAL]

    @cached_property
    def _takes_all_options(self) -> bool:
        return any(one.kind is one.VAR_KEYWORD for one in self.parameters.values())

    def _entered(self, like: Array, value: Any, place: int | str) -> object:
        annotation = self._annotation(place)
        if annotation is Array or (value is not None and annotation is _OPTIONAL_ARRAY):
            return enter(like, value)
        if annotation is RealArray:
            if like.is_complex and holds_complex(value):
                raise only_real(public_name(self.original))
            return enter(like.real, value)
        if annotation is _LIST_OF_ARRAYS:
            return [enter(like, part) for part in value]
        return value

    def _take_shared(self, named: dict[str, Any], like: Array) -> dict[str, Any]:
        """Remove from `named` what the rule does not take, and return that. None of it is ignored."""
        seen_to = ("out", "dtype", "where", "order") if self._is_ufunc else ("out", "dtype")
        shared = {}
        for name in [name for name in named if name not in self.parameters or name == "like"]:
            is_permission = name.startswith("overwrite_") and name in self._binding.defaults
            allowed = None if is_permission else _ALLOWED.get(name, ())
            value = named[name]
            if name in seen_to or allowed is None or (allowed and value in allowed):
                shared[name] = named.pop(name)
            elif self._binding.is_default(name, value):
                del named[name]
            elif not self._takes_all_options:
                raise UnknownOption(
                    f"the option {name} of {public_name(self.original)} is not available in {like.ctx.name}",
                    "leave it out, or do this step in doubles, on A.to_numpy()",
                )
        return shared

    def _delivered(self, result: Any, shared: Mapping[str, Any]) -> object:
        """Lay out and store `result` as the shared options ask."""
        if shared.get("order") in ("C", "F") and np.ndim(result):
            result = np.copy(result, shared["order"])
        targets = shared.get("out")
        if targets is None or targets is Ellipsis:
            return result  # NumPy leaves the entries that `where` masks out undefined
        store = partial(self._stored, mask=shared.get("where", True) if self._is_ufunc else True)
        if isinstance(result, tuple):
            return tuple(map(store, result, targets))
        return store(result, targets[0] if isinstance(targets, tuple) else targets)

    def _stored(self, result: Any, out: object, mask: Any) -> object:
        if out is None:
            return result
        if isinstance(result, Array) and isinstance(out, np.ndarray):
            raise plain_store(result.ctx.name)
        if not isinstance(out, ShapedArray | np.ndarray):
            raise TypeError("out= takes an array, not a single number; assign the result instead")
        if self._is_ufunc:
            shape = np.broadcast_shapes(np.shape(result), out.shape)
        else:
            shape = np.shape(result)
        if shape != out.shape:
            raise ValueError(f"a result of shape {np.shape(result)} does not fit in out of shape {out.shape}")
        if mask is True:
            out[...] = result
        else:
            np.copyto(out, result, where=mask)  # type: ignore[arg-type]
        return out


def _names_a_kind(dtype: DTypeLike | None) -> bool:
    """Whether it says if the numbers are real or complex. Plain `object` does not."""
    return dtype is not None and (np.dtype(dtype).kind != "O" or bool(np.dtype(dtype).metadata))


def _need_no_cast(values: Sequence[object], like: Array) -> bool:
    return all(
        value.ctx is like.ctx
        if isinstance(value, Array)
        else value is None or type(value) in (int, float, str)
        for value in values
    )


def _require_finite(values: Sequence[object]) -> None:
    if not all(value.isfinite().all() for value in values if isinstance(value, Array)):
        raise ValueError("array must not contain infs or NaNs")


def _cut_to_doubles(value: Any) -> Any:
    """Truncate our arrays to doubles for a call that gives integers: 2.99… must not become 3.0."""
    if isinstance(value, dict):
        return {name: _cut_to_doubles(part) for name, part in value.items() if name != "like"}
    if isinstance(value, list | tuple):
        return type(value)(map(_cut_to_doubles, value))
    if not isinstance(value, Array):
        return value
    value = enter(value.real, value)
    doubles = np.asarray(value.to_numpy())
    return np.where(abs(value).data < abs(doubles), np.nextafter(doubles, 0), doubles)[()]


def enter(like: Array, values: Any) -> Array:
    """Return `values` in the context of `like`, and complex if that is. Plain numbers are rounded once, and
    our arrays of that kind are not copied."""
    if type(values) in (ShapedArray, Scalar) and values.ctx is like.ctx and not like.is_complex:
        same: Array = values
        return same
    return Array(like._storable(values), like.ctx)


def of_their_kind(like: Array, values: object) -> Array:
    """Return an array in the context of `like` that is complex if and only if any of the values is."""
    if not holds_complex(values):
        return like.real
    return like if like.is_complex else like.ctx.zeros(()).as_complex()


def are_integers(values: object) -> bool:
    """Whether these are plain integers or truth values."""
    if isinstance(values, Array) or holds_complex(values):
        return False
    return np.asarray(unwrap(values)).dtype.kind in "biu"


def are_nonzero(values: object) -> Any:
    if holds_complex(values):
        return are_nonzero(part_of(values, "real")) | are_nonzero(part_of(values, "imag"))
    return np.not_equal(unwrap(values), 0)


def are_in(ctx: Context, values: Sequence[Any]) -> bool:
    """Whether `enter` has nothing to do for any of them."""
    for value in values:  # `all` with a generator takes three times as long
        if type(value) not in (ShapedArray, Scalar) or value.ctx is not ctx:
            break
    else:
        return True
    return False
