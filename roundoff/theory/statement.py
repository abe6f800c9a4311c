"""A claim specialised to given routines and sizes, so that only ε and the swept variable are left."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, TypeVar

from roundoff.text.arguments import Function
from roundoff.theory.catalog import CLAIMS
from roundoff.theory.claim import NO_VARIABLE, Claim
from roundoff.theory.formulas import (
    EPSILONS,
    SYMBOLS,
    Expression,
    holds,
    log10_value,
    names_in,
    parse,
    typeset,
)
from roundoff.theory.routines import ROUTINE_BOUNDS, RoutineBound

T = TypeVar("T")

_ALPHAS = {"io_a": "alpha_A", "io": "alpha", "io_1": "alpha_1", "io_2": "alpha_2"}
_UNPROVEN = RoutineBound("2", "0")
"""The exponents for a routine without a proven bound. They only give a range of κ to measure on."""


@dataclass(frozen=True)
class Statement:
    variable: str
    hypotheses: tuple[Expression, ...]
    """The claim's own hypotheses, and then any stricter one that an inner routine brings."""
    bound: Expression
    residual_bound: Expression | None
    not_covered: str | None
    """The reason why the claim says nothing about these routines or sizes, or None if it applies."""
    explicit: bool = False
    powers_of_eps: Mapping[str, float] = field(default_factory=dict)
    """Each further unit roundoff as a power of ε, so that it shrinks when ε does."""
    promises_result: bool = False
    """Whether the user's own hypothesis says how ill conditioned an input may be, and so rules out a
    breakdown even where the bound is too large to say anything."""

    @cached_property
    def data(self) -> frozenset[str]:
        """The symbols whose values come with each input, such as a growth factor."""
        formulas = [*self.hypotheses, self.bound]
        if self.residual_bound is not None:
            formulas.append(self.residual_bound)
        return frozenset(s.name for f in formulas for s in f.free_symbols) - {*EPSILONS, self.variable}

    @cached_property
    def limits_conditioning(self) -> bool:
        return any(_is_about_conditioning(one) for one in self.hypotheses)

    def _values(self, log10_eps: float, data: Mapping[str, float] | None) -> dict[str, float]:
        others = {name: power * log10_eps for name, power in self.powers_of_eps.items()}
        return {**(data or {}), **others, "eps": log10_eps}

    def holds(self, log10_eps: float, log10_x: float, data: Mapping[str, float]) -> bool:
        """Whether all hypotheses hold. One that needs a quantity that `data` lacks does not hold."""
        values = self._values(log10_eps, data) | {self.variable: log10_x}
        return all(_value_of(holds, one, values, False) for one in self.hypotheses)

    def log10_bound(
        self, bound: Expression, log10_eps: float, log10_x: float, data: Mapping[str, float] | None = None
    ) -> float:
        """Return log₁₀ of a bound, or NaN if it is negative or needs a quantity that `data` lacks."""
        values = self._values(log10_eps, data) | {self.variable: log10_x}
        return _value_of(log10_value, bound, values, math.nan)

    def log10_range(
        self, log10_eps: float, along: str | None = None, data: Mapping[str, float] | None = None
    ) -> tuple[float, float]:
        """Return log₁₀ of the least and the largest value that the hypotheses allow for the variable, or the
        symbol `along`. Those that need more than `data` set no limit here: each run must meet them."""
        return log10_range_of(self.hypotheses, along or self.variable, self._values(log10_eps, data))

    def log10_limit(self, log10_eps: float) -> float:
        return self.log10_range(log10_eps)[1]

    @cached_property
    def threshold_exponent(self) -> float | None:
        """The θ for which the limit grows like ε^(−1/θ), or None if the limit does not depend on ε."""
        sizes = dict.fromkeys("mnps", 1)  # any values would do, since they cancel
        # Both values of ε are so small that only the leading term counts.
        growth = self.log10_range(-600, data=sizes)[1] - self.log10_range(-300, data=sizes)[1]
        return round(300 / growth, 4) if 1e-3 < growth < math.inf else None


def _value_of(evaluate: Callable[..., T], formula: Expression, values: Mapping[str, float], unknown: T) -> T:
    names = names_in(formula)
    if not names <= values.keys():
        return unknown
    value: T = _remembered(evaluate, formula, tuple((name, values[name]) for name in names))
    return value


@lru_cache(maxsize=8192)
def _remembered(evaluate: Function, formula: Expression, values: tuple[tuple[str, float], ...]) -> Any:
    """Evaluate a formula once for the same values, which the rules and each inequality of a lemma ask for."""
    return evaluate(formula, dict(values))


def log10_range_of(
    hypotheses: Iterable[Expression], symbol: str, log10_values: Mapping[str, float]
) -> tuple[float, float]:
    """Return log₁₀ of the range of a symbol that the hypotheses allow, if they need no other unknown."""
    values = {name: value for name, value in log10_values.items() if name != symbol}
    limiting = [one for one in hypotheses if names_in(one) - values.keys() == {symbol}]
    ranges = [(0, math.inf), *(_log10_range(one, symbol, tuple(values.items())) for one in limiting)]
    return max(low for low, _ in ranges), min(high for _, high in ranges)


def _is_about_conditioning(hypothesis: Expression) -> bool:
    """Whether it limits κ from above, or weighs a quantity against ε."""
    names = names_in(hypothesis)
    if names == {"kappa"}:
        return not holds(hypothesis, {"kappa": 1000})
    return bool(names & set(EPSILONS) and names - {*EPSILONS, *"mnps"})


def specialise(
    claim: Claim,
    routines: Mapping[str, str],
    sizes: Mapping[str, int],
    bound: object = None,
    varying: Collection[str] = (),
    variable: str | None = None,
) -> Statement:
    """Return what a claim says about given routines and sizes.

    `routines` names the routine in each slot, and the sizes that are `varying` stay symbols. A `bound`
    replaces that of the claim, and is judged even where the claim does not apply.
    """
    variable = variable or claim.variable
    values = {name: size for name, size in sizes.items() if name not in (variable, *varying)}
    known = {slot: ROUTINE_BOUNDS.get(name, _UNPROVEN) for slot, name in routines.items()}
    values |= {_ALPHAS[slot]: parse(proven.alpha, values) for slot, proven in known.items()}
    allowed = {"eps", "kappa", variable, *varying, *claim.quantities, *(f"eps_{p}" for p in claim.precisions)}

    def formula(text: str, relation: bool = False) -> Expression:
        expression = claim.formula(text, values, relation)
        if unknown := names_in(expression) - allowed:
            raise ValueError(f"{text!r} uses {min(unknown)}, which has no value for {claim.title}")
        if relation and expression.rel_op == "==":
            raise ValueError(f"malformed hypothesis {text!r}: it must be an inequality")
        return expression

    hypotheses = [formula(text, relation=True) for text in claim.hypothesis_texts]
    judged_bound = formula(claim.bound_text if bound is None else str(bound))
    if variable == NO_VARIABLE and not claim.states_hypothesis and "kappa" not in names_in(judged_bound):
        hypotheses = []
    is_catalogued = CLAIMS.get(claim.name) is claim
    # The papers' theorems presume their routines' own conditions. A user's hypothesis stands as it is.
    if is_catalogued and variable == "kappa":
        hypotheses += _routine_hypothesis(hypotheses[0], known, sizes)
    statement = Statement(
        variable,
        tuple(hypotheses),
        judged_bound,
        None if claim.residual_bound_text is None else formula(claim.residual_bound_text),
        _not_covered(claim, routines, {**sizes, **values}),
        claim.explicit,
        {f"eps_{name}": 1 for name in claim.precisions},
        claim.states_hypothesis and not is_catalogued and any(map(_is_about_conditioning, hypotheses)),
    )
    start = max(statement.log10_range(-30)[0], 1)
    if not statement.log10_bound(statement.bound, -30, start, dict.fromkeys(statement.data, 1)) > -math.inf:
        raise ValueError(f"malformed bound {str(bound or claim.bound_text)!r}: it is not a positive number")
    return statement


def _routine_hypothesis(
    hypothesis: Expression, known: Mapping[str, RoutineBound], sizes: Mapping[str, int]
) -> list[Expression]:
    """Return the strictest condition of an inner routine, if it is stricter than that of the claim."""
    # IO_2 is given a block that is nearly orthonormal already, and a single column has κ = 1.
    thetas = [
        parse(proven.theta, sizes) for slot, proven in known.items() if slot != "io_2" and sizes["s"] > 1
    ]
    if not any(thetas):
        return []
    own = parse(f"eps*kappa**{max(thetas)} < 1", relation=True)
    theirs, ours = (_log10_range(one, "kappa", (("eps", -300),))[1] for one in (own, hypothesis))
    return [own] if theirs < ours - 1 else []


def _not_covered(claim: Claim, routines: Mapping[str, str], values: Mapping[str, Expression]) -> str | None:
    conditions = [parse(text, relation=True) for text in claim.requires]
    used = set().union(*(formula.free_symbols for formula in [claim.bound, *claim.hypotheses, *conditions]))
    alphas = {SYMBOLS[_ALPHAS[slot]]: name for slot, name in routines.items()}
    for symbol, name in alphas.items():
        if symbol in used and name not in ROUTINE_BOUNDS:
            return f"it needs {typeset(symbol)}, and no such exponent is proven for {name}"
    for condition in conditions:
        if not condition.subs({SYMBOLS[name]: value for name, value in values.items()}):
            facts = (
                f"{typeset(symbol)} = {values.get(symbol.name)}"
                + (f" ({alphas[symbol]})" if symbol in alphas else "")
                for symbol in sorted(condition.free_symbols, key=str)
            )
            return f"it needs {typeset(condition)}, and here {' and '.join(facts)}"
    return None


@lru_cache(maxsize=1024)
def _log10_range(
    hypothesis: Expression, variable: str, others: tuple[tuple[str, float], ...]
) -> tuple[float, float]:
    """Find where a hypothesis holds by bisection, which needs no closed form. If nowhere, it ends at 0."""

    def met(log10_x: float) -> bool:
        return holds(hypothesis, {**dict(others), variable: log10_x})

    low, high = 0.0, 10 * abs(dict(others)["eps"]) + 1000
    is_lower_limit = met(high)
    if is_lower_limit and met(low):
        return 0, math.inf
    while high - low > 1e-9:
        middle = (low + high) / 2
        low, high = (middle, high) if met(middle) != is_lower_limit else (low, middle)
    return (high, math.inf) if is_lower_limit else (0, low)
