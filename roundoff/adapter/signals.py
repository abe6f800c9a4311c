"""NumPy's floating-point exceptions, for code that asks for them with `np.errstate` or a warning filter."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from roundoff.arithmetic.array import Array
from roundoff.arithmetic.values import leaves, mapped
from roundoff.library.matrix import in_doubles
from roundoff.text.arguments import Function

_WORDS = {"divide": "divide by zero", "over": "overflow", "under": "underflow", "invalid": "invalid value"}
_FLAGS = {"divide": 1, "over": 2, "under": 4, "invalid": 8}


class Signals:
    """A context's arithmetic never warns. So where code listens, each step is also done in doubles."""

    def __init__(self) -> None:
        self.hears_warnings = False
        """Whether the code has set a warning filter or records warnings."""
        self.may_listen = bool(self._listened_to())
        """Whether the code may have asked for these exceptions. While it is false, no step is checked."""

    def _listened_to(self) -> dict[str, str]:
        silent = ("ignore",) if self.hears_warnings else ("ignore", "warn")
        return {kind: str(mode) for kind, mode in np.geterr().items() if mode not in silent}

    def watch(
        self,
        compute: Callable[[], object],
        original: Function,
        arguments: Sequence[object],
        options: Mapping[str, object],
    ) -> object:
        """Return `compute()`, and signal the exceptions of the call of `original` that it stands for."""
        if not (self.may_listen and (modes := self._listened_to())):
            return compute()
        flagged: set[str] = set()
        model = None
        with np.errstate(all="call", call=lambda words, _: flagged.add(words)), suppress(Exception):
            model = original(*mapped(_copied, arguments), **mapped(_copied, dict(options)))
        with np.errstate(all="ignore"):
            result = compute()
            pairs = zip(leaves(result), leaves(model), strict=False)
            happened = {kind for ours, plain in pairs for kind in _exceptions(ours, plain, flagged)}
        for kind in (kind for kind in _WORDS if kind in happened and kind in modes):
            _signal(kind, modes[kind], getattr(original, "__name__", "an operation"))
        return result


def _copied(value: object) -> object:
    return value.copy() if isinstance(value, np.ndarray) else in_doubles(value)


def _exceptions(ours: object, plain: Any, flagged: set[str]) -> set[str]:
    """Name the exceptions of a step. One that NumPy flagged in doubles counts only if our result shows it."""
    if not isinstance(ours, Array) or np.shape(plain) != ours.shape:
        return set()
    doubles, finite = np.asarray(in_doubles(ours)), ours.isfinite()
    is_tiny = abs(doubles) < ours.ctx.smallest_normal
    shows = {
        "divide": _WORDS["divide"] in flagged and not finite.all(),
        "over": (~finite & (np.isfinite(plain) | (_WORDS["over"] in flagged))).any(),
        "under": (is_tiny & ((doubles != plain) | (_WORDS["under"] in flagged))).any(),
        "invalid": _WORDS["invalid"] in flagged and np.isnan(doubles).any(),
    }
    return {kind for kind, shown in shows.items() if shown}


def _signal(kind: str, mode: str, operation: str) -> None:
    message = f"{_WORDS[kind]} encountered in {operation}"
    handler: Any = np.geterrcall()
    if mode == "raise":
        raise FloatingPointError(message)
    if mode == "warn":
        warnings.warn(message, RuntimeWarning, stacklevel=1)
    elif mode == "call":
        handler(_WORDS[kind], _FLAGS[kind])
    else:
        print(f"Warning: {message}", file=handler if mode == "log" else None)
