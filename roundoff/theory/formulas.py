"""Reading a formula such as "eps*kappa**2" into SymPy, and evaluating it at any magnitude.

The text is walked as a syntax tree and never executed.
"""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from functools import lru_cache
from typing import Any, TypeAlias

import gmpy2
import sympy

from roundoff.text.arguments import Function

Expression: TypeAlias = Any
"""An expression or a comparison of SymPy, which declares no types."""

MAX_LENGTH = 300
MAX_EXPONENT = 1000

EPSILONS = ("eps", "eps_high", "eps_low")
SYMBOLS = {
    **{name: sympy.Symbol(name, positive=True) for name in (*EPSILONS, "kappa", *"mnps")},
    **{
        name: sympy.Symbol(name, nonnegative=True) for name in ("r", "alpha", "alpha_A", "alpha_1", "alpha_2")
    },
}
_SPELLINGS = {
    "u": "eps",
    "epsilon": "eps",
    "ε": "eps",
    "κ": "kappa",
    "u_high": "eps_high",
    "u_low": "eps_low",
}
_GAMMA = sympy.Function("gamma")
"""Higham's γₖ = kε/(1 − kε), kept by its name so that it prints as people write it."""
_FUNCTIONS = {
    "sqrt": sympy.sqrt,
    "log": sympy.log,
    "log2": lambda x: sympy.log(x, 2),
    "ceil": sympy.ceiling,
    "ceiling": sympy.ceiling,
    "gamma": _GAMMA,
    "γ": _GAMMA,
    "max": sympy.Max,
    "min": sympy.Min,
}
_TYPOGRAPHY = {
    "**": "^",
    "*": "·",
    "<=": "≤",
    ">=": "≥",
    "Max": "max",
    "eps": "ε",
    "kappa": "κ",
    "alpha": "α",
    "gamma": "γ",
}
_OPERATORS: dict[type, Function] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_RELATIONS = {ast.LtE: sympy.Le, ast.Lt: sympy.Lt, ast.GtE: sympy.Ge, ast.Gt: sympy.Gt, ast.Eq: sympy.Eq}


def parse(
    text: str,
    values: Mapping[str, object] | None = None,
    *,
    relation: bool = False,
    symbols: Mapping[str, Expression] | None = None,
) -> Expression:
    """Return the expression, or with `relation` the comparison, that `text` spells, with `values` put in."""
    try:
        if len(text) > MAX_LENGTH:
            raise ValueError(f"it is longer than {MAX_LENGTH} characters")
        try:
            tree = ast.parse(
                text.strip().replace("^", "**").replace("≤", "<=").replace("≥", ">=").replace("·", "*"),
                mode="eval",
            )
        except SyntaxError:
            raise ValueError("it is not a formula; write it like eps*kappa**2") from None
        names = (
            SYMBOLS
            | dict(symbols or {})
            | {
                name: sympy.Rational(value) if isinstance(value, int) else value
                for name, value in (values or {}).items()
            }
        )
        return _relation(tree.body, names) if relation else _expression(tree.body, names)
    except (ValueError, TypeError) as error:
        kind = "hypothesis" if relation else "bound"
        raise ValueError(f"malformed {kind} {text[:60]!r}: {error}") from None


def _relation(node: ast.expr, names: Mapping[str, Expression]) -> Expression:
    match node:
        case ast.Compare(left, [comparison], [right]) if type(comparison) in _RELATIONS:
            return _RELATIONS[type(comparison)](
                _expression(left, names), _expression(right, names), evaluate=False
            )
    raise ValueError("it must be one comparison, like eps*kappa**2 <= 1/2")


def _expression(node: ast.expr, names: Mapping[str, Expression]) -> Expression:
    match node:
        case ast.Constant(int() | float() as number) if not isinstance(number, bool) and number != math.inf:
            return sympy.Rational(repr(number))
        case ast.Name(name):
            if (symbol := _SPELLINGS.get(name, name)) in names:
                return names[symbol]
            if (size := re.sub("^(gamma|γ)_?", "", name)) != name and size in names:
                return _GAMMA(names[size])
            nearest = get_close_matches(name, names, n=1)
            hint = f"did you mean {nearest[0]}?" if nearest else f"use {', '.join(names)}"
            raise ValueError(f"unknown symbol {name}; {hint}")
        case ast.BinOp(left, ast.Pow(), right):
            return _power(_expression(left, names), _expression(right, names))
        case ast.BinOp(left, operation, right) if type(operation) in _OPERATORS:
            return _OPERATORS[type(operation)](_expression(left, names), _expression(right, names))
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](_expression(operand, names))
        case ast.Call(ast.Name(name), [_, *more] as arguments, []) if name.lower() in _FUNCTIONS:
            if more and name.lower() not in ("max", "min", "log"):
                raise ValueError(f"{name} takes one argument")
            return _FUNCTIONS[name.lower()](*(_expression(argument, names) for argument in arguments))
    raise ValueError(
        "only numbers, symbols, + - * / ** and sqrt, log, log2, ceil, gamma, max, min are allowed"
    )


def _power(base: Expression, exponent: Expression) -> Expression:
    """SymPy works out powers of numbers exactly, so a short text could otherwise ask for gigabytes."""
    if exponent.has(SYMBOLS["eps"], SYMBOLS["kappa"]) or any(
        e.exp.free_symbols for e in exponent.atoms(sympy.Pow)
    ):
        raise ValueError("an exponent must not hold eps, kappa or a power with a symbol in its exponent")
    if any(abs(number) > MAX_EXPONENT for number in exponent.atoms(sympy.Rational)):
        raise ValueError(f"an exponent is larger than {MAX_EXPONENT}")
    if any(max(abs(number.p), number.q).bit_length() > 1100 for number in base.atoms(sympy.Rational)):
        raise ValueError("a number is too large")  # 1100 bits just cover the range of a double
    return base**exponent


def _gamma(k: gmpy2.mpfr, eps: gmpy2.mpfr) -> gmpy2.mpfr:
    return k * eps / (1 - k * eps) if k * eps < 1 else gmpy2.inf()


_EVALUATED: dict[type, Function] = {
    sympy.Add: lambda *terms: sum(terms),
    sympy.Mul: lambda *factors: math.prod(factors),
    sympy.Pow: operator.pow,
    sympy.log: gmpy2.log,
    sympy.Abs: abs,
    sympy.ceiling: lambda x: gmpy2.ceil(x - abs(x) * 1e-13),  # log2(8) may come out just above 3
    sympy.Max: max,
    sympy.Min: min,
}


@lru_cache(maxsize=4096)
def _evaluator(expression: Expression) -> Callable[[Mapping[str, gmpy2.mpfr]], gmpy2.mpfr]:
    """Turn a formula into a function, since SymPy's own evaluation takes longer than a small QR."""
    if expression.is_Symbol:
        return operator.itemgetter(expression.name)
    if expression.is_number and not expression.has(_GAMMA):
        number = gmpy2.mpfr(str(expression.evalf(25)) if expression.is_real else "nan", 80)
        return lambda values: number
    parts = list(map(_evaluator, expression.args))
    if expression.func == _GAMMA:
        return lambda values: _gamma(parts[0](values), values["eps"])
    function = _EVALUATED[expression.func]
    return lambda values: function(*(part(values) for part in parts))


@lru_cache(maxsize=4096)
def names_in(formula: Expression) -> frozenset[str]:
    """Return the names of the symbols that a formula needs. γₖ needs ε without showing it."""
    names = frozenset(symbol.name for symbol in formula.free_symbols)
    return names | {"eps"} if formula.has(_GAMMA) else names


def evaluate(expression: Expression, values: Mapping[str, gmpy2.mpfr]) -> gmpy2.mpfr:
    """Return the value of a formula as an MPFR number, given such numbers for its symbols."""
    with gmpy2.context(precision=80):
        return _evaluator(expression)(values)


@lru_cache(maxsize=1024)
def _power_of_ten(exponent: float) -> gmpy2.mpfr:
    """A size comes back as the whole number that it was, so that n ≤ 50 holds at n = 50."""
    with gmpy2.context(precision=80):
        x = gmpy2.exp10(exponent)
        return whole if abs((whole := gmpy2.rint(x)) - x) < 1e-13 * x else x


def from_logarithms(log10_values: Mapping[str, float]) -> dict[str, gmpy2.mpfr]:
    return {name: _power_of_ten(power) for name, power in log10_values.items()}


def log10_value(expression: Expression, log10_values: Mapping[str, float]) -> float:
    """Return log₁₀ of a formula, given log₁₀ of each symbol. It is NaN if the formula is negative."""
    value = evaluate(expression, from_logarithms(log10_values))
    return float(gmpy2.context().log10(value))


def holds(relation: Expression, log10_values: Mapping[str, float]) -> bool:
    values = from_logarithms(log10_values)
    smaller, larger = evaluate(relation.lts, values), evaluate(relation.gts, values)
    return bool(smaller <= larger if "=" in relation.rel_op else smaller < larger)


def typeset(expression: Expression) -> str:
    """Return a formula as people write it, such as ε·κ^2."""
    # SymPy would write the user's 1.7 as 17/10.
    long_fractions = (
        x for x in expression.atoms(sympy.Rational) if x.p != 1 and x.q > 4 and 10**12 % x.q == 0
    )
    expression = expression.xreplace({x: sympy.Float(x) for x in long_fractions})
    if isinstance(expression, sympy.Eq):
        text = f"{expression.lhs} = {expression.rhs}"
    else:
        text = str(expression)
    for typed, written in _TYPOGRAPHY.items():
        text = text.replace(typed, written)
    return re.sub(r"\b(\d+?)(0{5,})\b", lambda number: f"{number[1]}e{len(number[2])}", text)
