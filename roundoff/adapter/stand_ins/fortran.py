"""How a rule stands in for a routine of BLAS or LAPACK, in the form that SciPy gives it.

These routines do not tell their signatures, so a rule has the documented parameters in the documented order.
The real routine is called first, on dummies of the same shapes and layouts. It checks the arguments, and
shows the shapes of the results and which arguments they overwrite. So a rule only computes, and returns
`AS_GIVEN` for what does not depend on the numbers.
"""

from collections.abc import Callable
from functools import partial
from inspect import Signature, signature
from typing import Annotated, Any

import numpy as np

from roundoff.adapter.calls.arguments import all_given, is_on_purpose, on_purpose
from roundoff.adapter.hooks import F, Run, stands_in_for
from roundoff.adapter.kinds import as_python_has_it
from roundoff.arithmetic.array import Array, ShapedArray
from roundoff.arithmetic.base import Context, of_kind
from roundoff.arithmetic.exits import plain_store
from roundoff.arithmetic.values import has_floats
from roundoff.library.numpy.registry import enter, of_their_kind
from roundoff.text.arguments import Function

Number = Annotated[Array, 0]
Vector = Annotated[Array, 1]
Matrix = Annotated[Array, 2]
"""A parameter with one of these types receives a copy with so many axes, which the rule may overwrite."""
RealNumber = Annotated[Array, 0, "real"]
RealVector = Annotated[Array, 1, "real"]
"""Parameters with these types are real in a complex routine too."""
_AXES: dict[object, int] = {
    Number: 0,
    RealNumber: 0,
    Vector: 1,
    RealVector: 1,
    Vector | None: 1,
    Matrix: 2,
    Matrix | None: 2,
}

AS_GIVEN = object()
_TYPES = (("s", "s", np.float32), ("d", "d", np.float64), ("c", "s", np.complex64), ("z", "d", np.complex128))
_MODULES = {"blas": ("_fblas", "_fblas_64"), "lapack": ("_flapack", "_flapack_64")}


def routine(library: str, real: str | None = "?{}", complex: str | None = "?{}") -> Callable[[F], F]:
    """Enter the rule for the routines of its name. With a `d` or a `z` they compute in the run's context, and
    with an `s` or a `c` in what float32 means. A keyword-only parameter `like` receives an example of the
    context.

    `real` and `complex` spell the names, and are None where there is no such routine. A ? stands for the
    letter of the type, a ! for that of its real part, and {} for the rule's name.
    """

    def register(rule: F) -> F:
        form = signature(rule)
        for letter, real_letter, dtype in _TYPES:
            if pattern := (real if letter == real_letter else complex):
                name = pattern.format(rule.__name__).replace("?", letter).replace("!", real_letter)
                names = [f"scipy.linalg.{module}:{name}" for module in _MODULES[library]]
                stands_in_for(*names)(partial(_call, rule, form, np.dtype(dtype)))
        return rule

    return register


def _call(
    rule: Function,
    form: Signature,
    dtype: np.dtype[Any],
    run: Run,
    original: Function,
    /,
    *arguments: object,
    **options: object,
) -> object:
    numbers, given = run.numbers, all_given(arguments, options)
    if is_on_purpose(given):
        return on_purpose(run, original, arguments, options)
    if np.finfo(dtype).bits == 32:
        like = numbers.example_of(dtype, numbers.example())
    else:
        like = of_kind(numbers.example(numbers.context_of([*given, np.float64(0)])), dtype.kind == "c")

    passed: dict[str, Any] = dict(zip(form.parameters, arguments, strict=False)) | options
    values = {name: as_python_has_it(value) for name, value in passed.items()}
    dummies = dict(values)
    for name, value in passed.items():
        annotation = form.parameters[name].annotation if name in form.parameters else None
        if annotation in _AXES and value is not None:
            is_real = annotation in (RealNumber, RealVector)
            array = enter(like.real if is_real else like, numbers.enter(value, like.ctx))
            values[name] = _with_axes(array, _AXES[annotation])
            dummies[name] = _dummy(value, array.shape, np.finfo(dtype).dtype if is_real else dtype, like.ctx)
    leading = [dummies[name] for name in list(form.parameters)[: len(arguments)]]
    real = original(*leading, *arguments[len(leading) :], **{name: dummies[name] for name in options})
    if values.get("lwork") == -1:  # only a question about the workspace
        return real

    if "like" in form.parameters:
        values["like"] = like
    ours = rule(**{name: value for name, value in values.items() if value is not None})

    def delivered(result: Any, model: Any) -> object:
        if result is AS_GIVEN:
            return model
        if not has_floats(model):
            return np.asarray(result, model.dtype) if isinstance(model, np.ndarray) else result
        result = enter(of_their_kind(like, model), result)
        if not isinstance(model, np.ndarray):
            return result.item()
        result = result.reshape(model.shape, order="F")
        for name, dummy in dummies.items():
            if dummy is model and isinstance(passed[name], ShapedArray | np.ndarray):
                return _overwritten(passed[name], result)
        return result.copy("F") if result.ndim else result

    if isinstance(real, tuple):
        return tuple(map(delivered, ours, real))
    return delivered(ours, real)


def _with_axes(array: Array, axes: int) -> Array:
    if axes == 0:
        return array.reshape(-1)[0]
    if axes == 1:
        return array.flatten("F")
    if array.ndim == 2:
        return array.copy("K")
    rows = len(array) if array.ndim else 1
    return array.flatten("F").reshape(rows, -1 if array.size else 1, order="F")


def _dummy(value: object, shape: tuple[int, ...], dtype: np.dtype[Any], ctx: Context) -> np.ndarray:
    """Make an array that the routine overwrites just if it may overwrite `value`, in Fortran's layout."""
    if isinstance(value, ShapedArray):
        fits = value.ctx == ctx and value.is_complex == (dtype.kind == "c") and value.flags.f_contiguous
    else:
        fits = isinstance(value, np.ndarray) and value.dtype == dtype and value.flags.f_contiguous
    return np.ones(shape, dtype if fits else np.int8, "F")


def _overwritten(target: Array | np.ndarray, result: Array) -> Array:
    if isinstance(target, np.ndarray):
        raise plain_store(result.ctx.name)
    target[...] = result
    return target


@stands_in_for("scipy.linalg.lapack:_compute_lwork")
def _workspace(run: Run, original: Function, *arguments: object, **options: object) -> object:
    """Return the size of a workspace. LAPACK gives this count as a float, which must not be rounded."""
    return original(*arguments, **options)
