"""The FFTs of NumPy and SciPy. The real forms are parts of the complex transform."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_index

from roundoff.arithmetic.array import Array, concatenate, conjugated
from roundoff.arithmetic.exact import ShapeLike
from roundoff.library.linalg.fourier import transform
from roundoff.library.numpy.reductions import Axes
from roundoff.library.numpy.registry import RealArray, implements

OfLastAxis = Callable[[Array, int, float], Array]
"""A transform along the last axis. It takes the data, the length n, and the power of 1/n that scales it."""


def _fitted(x: Array, length: int) -> Array:
    """Cut the last axis to this length, or fill it up with zeros."""
    missing = length - x.shape[-1]
    if missing <= 0:
        return x[..., :length]
    return concatenate([x, x.ctx.zeros((*x.shape[:-1], missing))], -1)


def _fft(x: Array, n: int, scaling: float) -> Array:
    return transform(_fitted(x, n), False, scaling)


def _ifft(x: Array, n: int, scaling: float) -> Array:
    return transform(_fitted(x, n), True, 1 - scaling)


def _with_real_ends(half: Array, n: int) -> Array:
    """Make entries 0 and n/2 real, as they are in the transform of real data."""
    half = half.as_complex().copy()
    half.imag[..., [0] if n % 2 else [0, -1]] = 0
    return half


def _rfft(x: Array, n: int, scaling: float) -> Array:
    return _with_real_ends(_fft(x, n, scaling)[..., : n // 2 + 1], n)


def _irfft(x: Array, n: int, scaling: float) -> Array:
    half = _with_real_ends(_fitted(x, n // 2 + 1), n)
    return _ifft(concatenate([half, half[..., (n - 1) // 2 : 0 : -1].conj()], -1), n, scaling).real


def _hfft(x: Array, n: int, scaling: float) -> Array:
    return _irfft(conjugated(x), n, 1 - scaling)


def _ihfft(x: Array, n: int, scaling: float) -> Array:
    return _rfft(x, n, 1 - scaling).conj()


_GIVE_REAL = (_irfft, _hfft)
_TAKE_REAL = (_rfft, _ihfft)
_FORWARD_SCALING = {None: 0, "backward": 0, "ortho": 0.5, "forward": 1}


def _along(function: OfLastAxis, x: Array, n: int | None, axis: int, norm: str | None) -> Array:
    if norm not in _FORWARD_SCALING:
        raise ValueError(f'Invalid norm value {norm!r}; should be "backward", "ortho" or "forward"')
    axis = normalize_axis_index(axis, x.ndim)
    if n is None:
        n = 2 * (x.shape[axis] - 1) if function in _GIVE_REAL else x.shape[axis]
    if operator.index(n) < 1:
        raise ValueError(f"invalid number of data points ({n}) specified")
    result = function(Array(np.moveaxis(x.data, axis, -1), x.ctx), int(n), _FORWARD_SCALING[norm])
    return Array(np.ascontiguousarray(np.moveaxis(result.data, -1, axis)), x.ctx)


def _axes_and_lengths(x: Array, s: Any, axes: Any) -> list[tuple[int, int | None]]:
    s, axes = (None if given is None else np.atleast_1d(given).tolist() for given in (s, axes))
    if axes is None:
        axes = range(x.ndim) if s is None else range(-len(s), 0)
    if s is not None and len(s) != len(axes):
        raise ValueError("when given, s and axes have to be of the same length")
    lengths = [None] * len(axes) if s is None else s
    axes = [normalize_axis_index(axis, x.ndim) for axis in axes]
    return [(axis, x.shape[axis] if n == -1 else n) for axis, n in zip(axes, lengths, strict=True)]


def _along_several(
    last: OfLastAxis, others: OfLastAxis, x: Array, s: ShapeLike | None, axes: Axes, norm: str | None
) -> Array:
    """Transform the last axis by `last` and the rest by `others`. `last` is first, unless it gives reals."""
    steps = [(others, axis, n) for axis, n in _axes_and_lengths(x, s, axes)]
    if steps:
        steps[-1] = (last, *steps[-1][1:])
    elif last is not others:
        raise ValueError("at least one axis must be transformed")
    if last not in _GIVE_REAL:
        steps.reverse()
    for function, axis, n in steps:
        x = _along(function, x, n, axis, norm)
    return x


def _register(name: str, last: OfLastAxis, others: OfLastAxis) -> None:
    """Enter a transform for one, two and all axes. SciPy's `workers` only asks for threads."""

    def of_one_axis(
        a: Array, n: int | None = None, axis: int = -1, norm: str | None = None, workers: object = None
    ) -> Array:
        return _along(last, a, n, axis, norm)

    def of_two_axes(
        a: Array,
        s: ShapeLike | None = None,
        axes: Axes = (-2, -1),
        norm: str | None = None,
        workers: object = None,
    ) -> Array:
        return _along_several(last, others, a, s, axes, norm)

    def of_all_axes(
        a: Array,
        s: ShapeLike | None = None,
        axes: Axes = None,
        norm: str | None = None,
        workers: object = None,
    ) -> Array:
        return _along_several(last, others, a, s, axes, norm)

    for suffix, rule in (("", of_one_axis), ("2", of_two_axes), ("n", of_all_axes)):
        rule.__annotations__["a"] = RealArray if last in _TAKE_REAL else Array
        implements(f"numpy.fft:{name}{suffix}", f"scipy.fft:{name}{suffix}")(rule)
    if last is others:
        implements(f"scipy.fftpack:{name}")(of_one_axis)


_register("fft", _fft, _fft)
_register("ifft", _ifft, _ifft)
_register("rfft", _rfft, _fft)
_register("irfft", _irfft, _ifft)
_register("hfft", _hfft, _fft)
_register("ihfft", _ihfft, _ifft)


@implements("numpy.fft:fftshift", "scipy.fft:fftshift")
def fftshift(x: Array, axes: int | Sequence[int] | None = None) -> Array:
    return Array(np.fft.fftshift(x.data, axes), x.ctx)


@implements("numpy.fft:ifftshift", "scipy.fft:ifftshift")
def ifftshift(x: Array, axes: int | Sequence[int] | None = None) -> Array:
    return Array(np.fft.ifftshift(x.data, axes), x.ctx)
