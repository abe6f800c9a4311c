"""Results in words, for the terminal, the notebook and the HTML page alike."""

import math
import re
from collections.abc import Sequence

import sympy

from roundoff.experiments.curve import Curve
from roundoff.matrices.family import COMPLEX
from roundoff.output.labels import measure_name, variable_name
from roundoff.text.phrases import short_from_log10
from roundoff.theory.formulas import SYMBOLS, Expression, parse, typeset
from roundoff.theory.lemma import QUANTITIES, Inequality, Lemma, block_formula
from roundoff.tools.check.covered import Coverage, joined
from roundoff.tools.check.verdicts import Case, Verdict, Verification

_EVIDENCE = "This is evidence from experiments, not a proof."

_LATEX_NAMES = {
    SYMBOLS["eps"]: r"\varepsilon",
    **{SYMBOLS[f"eps_{name}"]: rf"\varepsilon_{{\mathrm{{{name}}}}}" for name in ("high", "low")},
}
_IN_LATEX = {
    "‖": r"\|", "G̃": r"\tilde{G}", "Ḡ": r"\bar{G}", "⁻¹": "^{-1}", "ᵀ": "^T ", "−": "-", "Δ": r"\Delta ",
    "ω": r"\omega", "ρ": r"\rho", "κ": r"\kappa", "σ": r"\sigma",
}  # fmt: skip


def _quantity_in_latex(shown: str) -> str:
    text = re.sub("_?(prev|new|above|diag|qr)", r"_{\\mathrm{\1}}", shown)
    for written, command in _IN_LATEX.items():
        text = text.replace(written, command)
    return f"{{{text}}}"


_LATEX_NAMES |= {sympy.Symbol(shown): _quantity_in_latex(shown) for shown in QUANTITIES.values()}

Phrase = list[str | Expression]
"""A sentence, as a list of pieces of text and SymPy formulas."""


def latex(expression: Expression) -> str:
    return str(sympy.latex(expression, symbol_names=_LATEX_NAMES))


def statement(result: Verification) -> Phrase:
    """The claim as it was judged, before any routine is chosen."""
    claim, own_bound = result.claim, result.options.get("bound")
    if isinstance(claim, Lemma):
        return _lemma_statement(claim)
    # A condition that is true of every α, such as α ≥ 0, only asks that there be one.
    conditions = [parse(text, relation=True) for text in claim.requires]
    premises = list(claim.hypotheses) if result.cases[0].hypotheses else []
    if own_bound is None:
        premises += [condition for condition in conditions if condition.doit() is not sympy.true]
    phrase: Phrase = []
    for premise in premises:
        phrase += [" and " if phrase else "If ", premise]
    opening, closing = (" ≤ ", "") if claim.explicit else (" = O(", ")")
    bound = claim.bound if own_bound is None else claim.formula(str(own_bound))
    lead = ", then" if premises else "On every input of the family,"
    error = measure_name(result.cases[0].measure, result.cases[0].space)
    phrase += [f"{lead} {error}{opening}", bound, closing]
    if claim.residual_bound_text:
        residual_bound = claim.formula(claim.residual_bound_text)
        phrase += [f" and {measure_name('residual')}{opening}", residual_bound, closing]
    return [*phrase, "." if own_bound is None else ". The first bound is yours, in place of the claim's."]


def inequality_phrase(inequality: Inequality) -> Phrase:
    left, right, order = (text and block_formula(text) for text in inequality)
    if order is None:
        return [left, " ≤ ", right]
    return [left, " ≤ ", *([right, " + "] if right != 0 else []), "O(", order, ")"]


def _lemma_statement(lemma: Lemma) -> Phrase:
    phrase: Phrase = ["At each block k ≥ 2"]
    for index, assumption in enumerate(lemma.assumptions):
        phrase += [" and " if index else " with ", *inequality_phrase(assumption)]
    phrase.append(":")
    for label, inequality in lemma.inequalities.items():
        phrase += [f"\n  {label} ", *inequality_phrase(inequality)]
    return phrase


def plain_text(phrase: Phrase) -> str:
    return "".join(part if isinstance(part, str) else typeset(part) for part in phrase)


def heading(result: Verification) -> str:
    claim = result.claim
    title = claim.name if claim.title == claim.name else f"{claim.name}: {claim.title}"
    return f"{title}, from {claim.source}" if claim.source else title


def setting(curve: Curve, seed: int) -> str:
    text = ", ".join([*(f"{letter} = {size}" for letter, size in curve.sizes.items()), f"seed {seed}"])
    if curve.family.startswith(COMPLEX):
        return f"{text}; for complex data, ᵀ is the conjugate transpose"
    return text


def caveat(result: Verification) -> str:
    if result.claim.explicit:
        return _EVIDENCE
    if result.cases[0].sizes:
        return f"{_EVIDENCE} O(·) hides a constant that depends on the sizes."
    return f"{_EVIDENCE} O(·) hides a constant."


def _coverage_lines(result: Verification) -> list[str]:
    """What the consistent cases rest on, beside what was claimed."""
    passed = [case for case in result.cases if case.verdict == Verdict.CONSISTENT]
    if not passed or result.verdict == Verdict.VIOLATED:
        return []
    lines = []
    for ctx in dict.fromkeys(case.context for case in passed):
        part = joined(case.coverage for case in passed if case.context == ctx)
        lines.append(f"Covered in {ctx}: {'; '.join([*_ranges(part), f'{part.inputs:,} distinct inputs'])}.")
    whole = result.coverage
    if whole.log10_nearest is not None:
        nearest = short_from_log10(whole.log10_nearest, 3 if result.claim.explicit else 2)
        lines.append(
            f"A hunt chose {whole.hunted:,} runs, and raised the error to {nearest} times the bound."
        )
    elif result.options.get("search") is False:
        lines.append("There was no hunt, so this speaks of typical inputs only.")
    return lines + [f"Not covered: {gap}." for gap in whole.gaps]


def _ranges(coverage: Coverage) -> list[str]:
    ranges, fixed = [], []
    for name, (low, high) in coverage.covered.items():
        letter, claimed = variable_name(name), coverage.claimed.get(name, (0, math.inf))
        first, last = _value(name, low), _value(name, high)
        if first == last and claimed == (0, math.inf):
            fixed.append(f"{letter} = {first}")
        elif first == last:
            ranges.append(f"only {letter} = {first} (claimed: {_claimed(name, *claimed)})")
        else:
            ranges.append(f"{letter} from {first} to {last} (claimed: {_claimed(name, *claimed)})")
    return [*ranges, f"only {', '.join(fixed)}"] if fixed else ranges


def _claimed(name: str, low: float, high: float) -> str:
    if math.isinf(high):
        return f"from {_value(name, low)}" if low else "any"
    if low:
        return f"{_value(name, low)} to {_value(name, high)}"
    return f"up to {_value(name, high)}"


def _value(name: str, log10_value: float) -> str:
    if name == "kappa" or log10_value > 6:
        return short_from_log10(log10_value)
    return f"{round(10**log10_value):,}"


def verdict_words(verdict: Verdict, sharp: bool) -> str:
    return f"{verdict}, sharp" if sharp else str(verdict)


def _reasons(result: Verification) -> list[str]:
    """Why cases are not consistent, and what else they presume."""
    lines = []
    by_reason: dict[tuple[Verdict, str], list[Case]] = {}
    for case in result.cases:
        if case.verdict != Verdict.CONSISTENT:
            by_reason.setdefault((case.verdict, case.reason), []).append(case)
    for (verdict, reason), cases in by_reason.items():
        lines.append(f"{verdict.capitalize()}{_which(cases, result.cases)}: {reason}.")
    of_routines = {case.algorithm: case.hypotheses[len(result.claim.hypotheses) :] for case in result.cases}
    for label, extra in of_routines.items():
        lines += [f"An inner routine of {label} needs {typeset(hypothesis)} as well." for hypothesis in extra]
    if result.counterexample:
        lines.append(f"Counterexample: {result.counterexample}.")
    if special := next((case for case in result.cases if case.only_special_inputs), None):
        typical = ""
        if special.log10_constant is not None:
            times = short_from_log10(special.log10_constant)
            typical = f"; on its own draws the error is at most {times} times the bound"
        lines.append(
            f"Only special inputs fail. A hunt found one that the family can make{typical}. "
            "For a claim about typical inputs, give search=False (--no-search)."
        )
    return lines


def notes(result: Verification) -> list[str]:
    """Return the sentences that say what the table does not."""
    lines = _reasons(result)
    lines += dict.fromkeys(note for case in result.cases for note in case.notes)
    points = (point for case in result.cases for point in case.points)
    if broken := sum(point.breakdown and point.in_hypothesis for point in points):
        lines.append(f"Breakdowns inside the hypothesis: {broken}.")
        if result.verdict == Verdict.CONSISTENT:
            lines[-1] += " They lie near its end, or where the bound is too large to say anything."
    residuals = [case.residual for case in result.cases if case.residual]
    if constants := [case.log10_constant for case in residuals if case.log10_constant is not None]:
        lines.append(f"The residual is at most {short_from_log10(max(constants))} times its bound.")
    thetas = [case.measured_threshold_exponent for case in result.cases]
    if result.options.get("threshold") and None in thetas:
        lines.append("A blank measured θ means that the error did not leave the bound at any power of 1/u.")
    if result.known_misprint:
        lines.append(f"This lemma is known to fail as printed; {result.claim.name}_corrected is what holds.")
    if isinstance(result.claim, Lemma):
        return [
            *lines,
            *_coverage_lines(result),
            "The ratio is left/right, or (left − right)/(the term in O); the constant is its largest value.",
            "An exponent is that of the ratio: the power of κ by which the left side outgrows its bound.",
        ]
    return [*lines, "The constant is the largest error/bound, with u for ε.", *_coverage_lines(result)]


def _which(some: Sequence[Case], cases: Sequence[Case]) -> str:
    """The names that tell `some` from the other cases."""
    if len(some) == len(cases):
        return ""
    parts = []
    for field in ("measure", "algorithm", "context", "family"):
        names = dict.fromkeys(getattr(case, field) for case in some)
        if len(names) < len({getattr(case, field) for case in cases}):
            parts.append(", ".join(names))
    return f" ({'; '.join(parts)})" if parts else " (some cases)"


def claim_verdict(result: Verification) -> str:
    words = verdict_words(result.verdict, result.sharp)
    if not result.known_misprint:
        return words
    return f"{words} (known misprint{'' if result.verdict == Verdict.VIOLATED else ', not seen here'})"


def claim_title(result: Verification) -> str:
    """Return the claim's title, marked if the bound is the user's, so that the theorem is not blamed."""
    title = result.claim.title
    if result.options.get("bound") is None:
        return title
    return f"Your bound in place of that of {title}"
