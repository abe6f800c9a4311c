"""Inputs as code to paste, and words for what was searched."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from roundoff.algorithms.factorization import Algorithm
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.exact import Doubles
from roundoff.hunt.regions import rounded
from roundoff.program.signatures import parameter_names
from roundoff.tools.stability.calls import Call, Slot
from roundoff.tools.stability.domains import REACH, Examples, InsideFamily
from roundoff.tools.stability.examples import Prepared
from roundoff.tools.stability.hunter import Hunter
from roundoff.tools.stability.runs import Program


class _Code(str):
    """Text that stays bare inside a list or a dictionary."""

    def __repr__(self) -> str:
        return str(self)


def digits_of(value: float, ctx: Context) -> int:
    """The fewest that are rounded to this number of `ctx`."""
    for digits in range(1, 17):
        short = np.array(float(f"{value:.{digits}g}"))
        if short == value or (not ctx.is_random and rounded(short, ctx) == value):
            return digits
    return 17


def _number(value: float, ctx: Context) -> _Code:
    short = float(f"{value:.{digits_of(value, ctx)}g}")
    fixed, floating = repr(short), np.format_float_scientific(short, trim="-", exp_digits=1).replace("+", "")
    return _Code(floating if "e" in fixed or len(floating) + 2 < len(fixed) else fixed)


def _numbers(values: Doubles, ctx: Context, container: type = list) -> Any:
    if not values.ndim:
        return _number(float(values), ctx)
    return container(_numbers(np.asarray(row), ctx, container) for row in values)


def _written(value: Any, call: Call, ctx: Context) -> Any:
    if isinstance(value, Slot):
        values = call.data[value.index]
        if issubclass(value.form, list | tuple) or not values.ndim:
            return _numbers(values, ctx, list if value.form is list else tuple)
        makers: dict[type, str] = {np.ndarray: "np.array", np.matrix: "np.matrix"}
        maker = makers.get(value.form, f"scipy.sparse.{value.form.__name__}")
        return _Code(f"{maker}({_numbers(values, ctx)})")
    if isinstance(value, dict):
        return {key: _written(entry, call, ctx) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        entries = [_written(entry, call, ctx) for entry in value]
        return entries if isinstance(value, list) else tuple(entries)
    if isinstance(value, np.ndarray):
        return _Code(f"np.array({value.tolist()})")
    if isinstance(value, np.generic):
        return value.item()
    return _Code(_name_in_code(value)) if callable(value) else value


def _name_in_code(function: Any) -> str:
    name, module = getattr(function, "__name__", ""), getattr(function, "__module__", "")
    if not name.isidentifier():
        return "f"
    if isinstance(function, np.ufunc) and hasattr(np, name):
        module = "numpy"
    return {"numpy": "np.", "numpy.linalg": "np.linalg.", "math": "math."}.get(module, "") + name


def as_code(program: Program, call: Call) -> str:
    """A call that repeats the run. In fp64 it is the function itself."""
    ctx, function = program.ctx, program.function
    arguments = [repr(_written(value, call, ctx)) for value in call.template]
    context = [] if ctx.name == "fp64" else [f'ctx="{ctx.name}"']
    if isinstance(function, Algorithm):
        method, options = program.as_given
        options = dict(options) | ({"s": program.options["block_size"]} if function.method.blocked else {})
        named = [
            f"{key}={_written(getattr(value, 'name', value), call, ctx)!r}" for key, value in options.items()
        ]
        return f"ro.qr({', '.join([*arguments, repr(method), *named, *context])})"
    arguments += [f"{key}={_written(value, call, ctx)!r}" for key, value in program.as_given[1].items()]
    if context or program.as_given[1].keys() != program.options.keys():
        context = [f'ctx="{ctx.name}"']
        return f"ro.run({', '.join([_name_in_code(function), *arguments, *context])})"
    return f"{_name_in_code(function)}({', '.join(arguments)})"


def _parameters(program: Program, count: int) -> list[str]:
    if isinstance(program.function, Algorithm):
        return ["X"]
    return parameter_names(program.function, count)


def names_of(program: Program, call: Call) -> list[str]:
    """One for each array of data: that of its parameter, with a number if that holds several."""
    parameters, owners = _parameters(program, len(call.template)), [slot.argument for slot in call.slots]
    return [
        parameters[owner] + (f"_{owners[: k + 1].count(owner)}" if owners.count(owner) > 1 else "")
        for k, owner in enumerate(owners)
    ]


def _listed(words: list[str] | tuple[str, ...]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def _is_or_are(names: list[str], one: str, several: str) -> str:
    return f"{_listed(names)} {one if len(names) == 1 else several}"


def _about_examples(setup: Prepared, domain: Examples) -> Iterator[str]:
    call = domain.call(domain.start)
    names = names_of(setup.program, call)
    shapes = [
        f"{name} of {x.size} entries" if x.ndim == 1 else f"{name} of {'×'.join(map(str, x.shape))}"
        for name, x in zip(names, call.data, strict=True)
        if x.ndim
    ]
    if shapes:
        yield _listed(shapes) + (", cut from the larger example" if setup.cut else "")
    alike: dict[tuple[str, ...], list[str]] = {}
    for name, words in zip(names, domain.kept, strict=True):
        if words:
            alike.setdefault(words, []).append(name)
    for words, group in alike.items():
        yield f"{_is_or_are(group, 'stays', 'stay')} {_listed(words)}"
    if domain.ordered:
        yield " ≤ ".join(names[k] for k in domain.ordered) + " holds"
    if domain.reach < REACH:
        yield f"sizes stay within a factor of {domain.reach:g}, since they set the length of an array"
    varied = {slot.argument for slot in call.slots}
    fixed = [name for k, name in enumerate(_parameters(setup.program, len(call.template))) if k not in varied]
    if fixed:
        yield f"{_is_or_are(fixed, 'is', 'are')} fixed, since only floats are varied"


def searched(setup: Prepared, hunter: Hunter, in_doubles: int) -> str:
    count, domain = hunter.tried + in_doubles, setup.domain
    parts = ["1 input" if count == 1 else f"{count} inputs"]
    if in_doubles:
        parts[0] += f" ({in_doubles} of them in fp64)"
    if isinstance(domain, InsideFamily):
        parts[0] += f" from the family {domain.name}"
    if isinstance(domain, Examples):
        parts += _about_examples(setup, domain)
    if failed := hunter.failures.total():
        parts.append(f"{failed} lay outside the function's domain")
    return "; ".join(parts)
