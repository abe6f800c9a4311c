"""How a rule stands in for a routine of BLAS or LAPACK, in the form that SciPy gives it.

These routines do not tell their signatures, so a rule has the documented parameters in the documented order.
The real routine is called first, on dummies of the same shapes and layouts. It checks the arguments, and
shows the shapes of the results and which arguments they overwrite. So a rule only computes, and returns
`AS_GIVEN` for what does not depend on the numbers.
"""

from collections.abc import Callable
from functools import partial
from inspect import Signature, signature
from typing import Annotated, Any, TypeVar

import numpy as np

from roundoff.adapter.calls.arguments import all_given, is_on_purpose, on_purpose
from roundoff.adapter.hooks import Run, stands_in_for
from roundoff.adapter.kinds import as_python_has_it
from roundoff.adapter.values import has_floats
from roundoff.arithmetic.array import Array, ShapedArray
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.exits import plain_store
from roundoff.arithmetic.numpy_api.registry import enter

F = TypeVar("F", bound=Callable[..., Any])

Number = Annotated[Array, 0]
Vector = Annotated[Array, 1]
Matrix = Annotated[Array, 2]
"""A parameter with one of these types receives a copy with so many axes, which the rule may overwrite."""
_AXES: dict[Any, int] = {Number: 0, Vector: 1, Matrix: 2, Vector | None: 1, Matrix | None: 2}

AS_GIVEN: Any = object()
_MODULES = {"blas": ("_fblas", "_fblas_64"), "lapack": ("_flapack", "_flapack_64")}


def routine(library: str, pattern: str = "") -> Callable[[F], F]:
    """Enter the rule for the routines of its name. With a `d` they compute in the run's context, and with an
    `s` in what float32 means. `pattern` is the name with a ? for that letter, if it does not come first.
    A keyword-only parameter `like` receives an example of the context."""

    def register(rule: F) -> F:
        name, full = pattern or f"?{rule.__name__}", signature(rule)
        for letter, dtype in (("s", np.float32), ("d", np.float64)):
            names = [f"scipy.linalg.{module}:{name.replace('?', letter)}" for module in _MODULES[library]]
            stands_in_for(*names)(partial(_call, rule, full, np.dtype(dtype)))
        return rule

    return register


def _call(
    rule: Callable[..., Any],
    form: Signature,
    dtype: np.dtype[Any],
    run: Run,
    original: Any,
    /,
    *arguments: Any,
    **options: Any,
) -> Any:
    numbers, given = run.numbers, all_given(arguments, options)
    if is_on_purpose(given):
        return on_purpose(run, original, arguments, options)
    if dtype == np.float32:
        like = numbers.example_of(dtype, numbers.example())
    else:
        like = numbers.example(numbers.context_of([*given, np.float64(0)]))

    passed = dict(zip(form.parameters, arguments, strict=False)) | options
    values = {name: as_python_has_it(value) for name, value in passed.items()}
    dummies = dict(values)
    for name, value in passed.items():
        axes = _AXES.get(form.parameters[name].annotation) if name in form.parameters else None
        if axes is not None and value is not None:
            array = enter(like, numbers.enter(value, like.ctx))
            values[name] = _with_axes(array, axes)
            dummies[name] = _dummy(value, array.shape, dtype, like.ctx)
    leading = [dummies[name] for name in list(form.parameters)[: len(arguments)]]
    real = original(*leading, *arguments[len(leading) :], **{name: dummies[name] for name in options})
    if values.get("lwork") == -1:  # only a question about the workspace
        return real

    if "like" in form.parameters:
        values["like"] = like
    ours = rule(**{name: value for name, value in values.items() if value is not None})

    def delivered(result: Any, model: Any) -> Any:
        if result is AS_GIVEN:
            return model
        if not has_floats(model):
            return np.asarray(result, model.dtype) if isinstance(model, np.ndarray) else result
        if not isinstance(model, np.ndarray):
            return enter(like, result).item()
        result = result.reshape(model.shape, order="F")
        for name, dummy in dummies.items():
            if dummy is model and isinstance(passed[name], ShapedArray | np.ndarray):
                return _overwritten(passed[name], result)
        return result.copy("F") if result.ndim else result

    return tuple(map(delivered, ours, real)) if isinstance(real, tuple) else delivered(ours, real)


def _with_axes(array: Array, axes: int) -> Array:
    if axes == 0:
        return array.reshape(-1)[0]
    if axes == 1:
        return array.flatten("F")
    if array.ndim == 2:
        return array.copy("K")
    return array.flatten("F").reshape((*array.shape, 1)[0], -1 if array.size else 1, order="F")


def _dummy(value: Any, shape: tuple[int, ...], dtype: np.dtype[Any], ctx: Context) -> Any:
    """The routine overwrites it if it may overwrite `value`, which it does only in Fortran's layout."""
    if isinstance(value, ShapedArray):
        fits = value.ctx == ctx and value.flags.f_contiguous
    else:
        fits = isinstance(value, np.ndarray) and value.dtype == dtype and value.flags.f_contiguous
    return np.ones(shape, dtype if fits else np.int8, "F")


def _overwritten(target: Any, result: Array) -> Any:
    if isinstance(target, np.ndarray):
        raise plain_store(result.ctx.name)
    target[...] = result
    return target


@stands_in_for("scipy.linalg.lapack:_compute_lwork")
def _workspace(run: Run, original: Any, *arguments: Any, **options: Any) -> Any:
    """A count, which LAPACK returns as a float. It must not be rounded."""
    return original(*arguments, **options)
