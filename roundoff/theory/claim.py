"""A claim: under this hypothesis, this algorithm's error obeys this bound."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from roundoff.text.arguments import Function, whole_number

if TYPE_CHECKING:
    from roundoff.theory.formulas import Expression

Choice: TypeAlias = str | Function
"""The name of something built in, such as a method, or a function of the user's in its place."""

USUAL_FAMILIES = ("piled", "glued", "default")
VARIABLES = ("kappa", "n", "m", "p", "s")
NO_VARIABLE = "input"
"""The variable of a claim that has neither κ nor a size. It only counts the inputs."""
AGAINST_THE_TRUE_ANSWER = ("forward", "absolute", "ulps")


class ClaimVariant(NamedTuple):
    """A method, and the routines it is checked with unless others are asked for."""

    method: Choice
    routines: Mapping[str, Choice] = {}


class Claim:
    """If `hypothesis` holds, the `error` of `algorithm` is at most a constant times `bound`.

    Formulas are text or SymPy expressions in eps, kappa, the sizes m, n, p and s, the exponents alpha_A,
    alpha, alpha_1 and alpha_2 of the inner routines, eps_high, eps_low and the `quantities`; gamma(n) is γₙ,
    and r is the number of random bits that the context's rounding uses.

    Args:
        name: a label.
        algorithm: a method's name or a function; or several, each a case of its own.
        bound: a formula.
        hypothesis: a comparison, such as "eps*kappa <= 1/2" or "10 <= n <= 50", or a list of them.
        error: "loo", "residual", "cholesky_residual"; "forward", "absolute" or "ulps"; or a function of the
            result and the inputs.
        residual_bound: a second bound, on ‖X − QR‖/‖X‖.
        family: "piled", "piled_hard", "nested", "glued", "default", "monomial" or "lauchli"; or a function
            of any of m, n, block_size, kappa, rng and ctx that returns the algorithm's input or inputs; or
            several; or a box from `between`, or a tuple with one for each input. By default piled, glued,
            default and a search.
        ctx: the arithmetics to check in.
        variable: what is swept: "kappa", "n", "m", "p" or "s". Leave it out if the family takes neither κ
            nor a size.
        trials: each point is the worst of this many random inputs.
        requires: comparisons that the sizes and routines must meet for the claim to apply.
        shape: m, n, p or s, where the usual 40 rows and 5 blocks of 4 columns do not suit.
        title: the heading of the report.
        source: the publication that the report cites.
        reference: a function of the inputs that gives, in high precision, the true answer.
        condition: a function of the inputs that gives kappa, in place of κ₂ of the first.
        quantities: more symbols for the formulas, each a function of the result and the inputs.
        explicit: True if the bound is an inequality as it stands, with no hidden constant.
        high: a further context, for a method or function with such a parameter. "2x" has twice the bits.
        low: another such context, for a parameter called `low`.
        **routines: `io_a`, `io`, `io_1` and `io_2`, as in `qr`.

    Examples:
        >>> import roundoff as ro
        >>> claim = ro.Claim("mine", "MGS", hypothesis="eps*kappa <= 1/2", bound="eps*sqrt(kappa)")
        >>> ro.verify(claim, ctx="fp64", family="glued").verdict
        'violated'
    """

    def __init__(
        self,
        name: str,
        algorithm: Choice | Sequence[Choice | ClaimVariant],
        *,
        bound: object,
        hypothesis: object = None,
        error: Choice = "loo",
        residual_bound: object = None,
        family: object = USUAL_FAMILIES,
        ctx: object = ("fp64", "mp256"),
        variable: str = "kappa",
        trials: int = 1,
        requires: Sequence[str] = (),
        shape: Mapping[str, int] | None = None,
        title: str = "",
        source: str = "",
        reference: Function | None = None,
        condition: Function | None = None,
        quantities: Mapping[str, Function] | None = None,
        explicit: bool = False,
        high: object = None,
        low: object = None,
        **routines: Choice,
    ) -> None:
        variable = "s" if variable == "block_size" else variable
        if variable not in VARIABLES:
            raise ValueError(f"a claim's variable is one of {', '.join(VARIABLES)}, not {variable!r}")
        _require_functions({"reference": reference, "condition": condition, **(quantities or {})})
        if reference is not None and error not in ("loo", *AGAINST_THE_TRUE_ANSWER):
            raise ValueError(
                "a reference is the true answer for a forward, absolute or ulps error; leave one out"
            )
        self.trials = whole_number("trials", trials, 1, 1000)
        if unknown := routines.keys() - {"io_a", "io", "io_1", "io_2"}:
            raise TypeError(f"Claim has no option {min(unknown)!r}")
        self.name = name
        self.variants = tuple(
            choice if isinstance(choice, ClaimVariant) else ClaimVariant(choice, routines)
            for choice in several(algorithm)
        )
        self.bound_text = str(bound)
        stated = _stated(hypothesis)
        self.states_hypothesis = bool(stated)
        self.hypothesis_texts = tuple(stated or [f"eps*{variable} <= 1/2"])
        self.hypothesis_text = " and ".join(self.hypothesis_texts)
        self.residual_bound_text = None if residual_bound is None else str(residual_bound)
        self.error = "forward" if reference is not None and error == "loo" else error
        self.reference = reference
        self.condition = condition
        self.quantities = dict(quantities or {})
        self.explicit = explicit
        self.precisions = {name: ctx for name, ctx in {"high": high, "low": low}.items() if ctx is not None}
        self.names_families = family is not USUAL_FAMILIES
        self.families = several(family)
        self.contexts = several(ctx)
        self.variable = variable
        self.requires = several(requires)
        self.shape = _in_blocks(shape or {})
        self.title = title or name
        self.source = source

    def formula(
        self, text: str, values: Mapping[str, object] | None = None, relation: bool = False
    ) -> "Expression":
        """Return `text` as a SymPy expression, in which this claim's quantities may stand."""
        import sympy

        from roundoff.theory.formulas import SYMBOLS, parse

        for name in self.quantities:
            if name in SYMBOLS.keys() - {"r"} or name == "u" or not name.isidentifier():
                raise ValueError(f"a quantity cannot be called {name!r}; choose a name such as rho")
        symbols = {name: sympy.Symbol(name, positive=True) for name in self.quantities}
        return parse(text, values, relation=relation, symbols=symbols)

    @cached_property
    def bound(self) -> "Expression":
        """The bound as a SymPy expression."""
        return self.formula(self.bound_text)

    @cached_property
    def hypotheses(self) -> tuple["Expression", ...]:
        return tuple(self.formula(text, relation=True) for text in self.hypothesis_texts)

    @cached_property
    def hypothesis(self) -> "Expression":
        """The hypothesis as a SymPy relation, or several joined by And."""
        import sympy

        return sympy.And(*self.hypotheses) if self.hypotheses[1:] else self.hypotheses[0]

    def __repr__(self) -> str:
        bound = self.bound_text if self.explicit else f"O({self.bound_text})"
        premise = f"if {self.hypothesis_text} then " if self.states_hypothesis else ""
        return f"<claim {self.name}: {premise}error <= {bound}>"


def _comparisons(hypothesis: object) -> Iterator[str]:
    """Yield one text for each comparison in a hypothesis such as "a <= b <= c and d < e"."""
    for chain in re.split(r"\band\b|&", str(hypothesis)):
        parts = re.split("(<=|>=|==|[<>≤≥])", chain)
        links = ["".join(parts[i : i + 3]).strip() for i in range(0, len(parts) - 2, 2)]
        yield from links if len(links) > 1 else [chain.strip()]


def _require_functions(by_role: Mapping[str, object]) -> None:
    for role, function in by_role.items():
        if function is not None and not callable(function):
            raise TypeError(f"{role} must be a function, not {function!r}")


def _stated(hypothesis: object) -> list[str]:
    if hypothesis is None:
        return []
    return [text for one in several(hypothesis) for text in _comparisons(one)]


def _in_blocks(shape: Mapping[str, int]) -> dict[str, int]:
    """Return the sizes as m, p and s. A number of columns n becomes n blocks of one column."""
    sizes = {"s" if key == "block_size" else key: size for key, size in shape.items()}
    if "n" in sizes:
        sizes |= {"p": sizes.pop("n"), "s": 1}
    return sizes


def several(choice: object) -> tuple[Any, ...]:
    """Return one choice, or any collection of choices, as a tuple."""
    if isinstance(choice, Iterable) and not isinstance(choice, str | ClaimVariant) and not callable(choice):
        return tuple(choice)
    return (choice,)
