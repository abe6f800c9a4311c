"""`explain` over a range of κ, or of a size: each line's exponent, and the constant of the worst case."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from roundoff.adapter.lines import Step
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.exact import mpfr_context, to_real
from roundoff.experiments.planning import Planned
from roundoff.experiments.subjects import ClaimedSubject
from roundoff.output.labels import variable_name
from roundoff.output.numbers import decimals
from roundoff.program.cure import Cure, fewest
from roundoff.program.lines import Line, in_source_order
from roundoff.program.same_draws import SameDraws
from roundoff.tape.tape import NoTape
from roundoff.text.phrases import Progress
from roundoff.tools.explain.bench import Bench
from roundoff.tools.explain.explanation import Explanation
from roundoff.tools.explain.exponents import AGREEING, Exponents, LinesByRuns, LinesByTape
from roundoff.tools.explain.source import nothing_rounds


def explain_over_a_range(
    planned: Sequence[Planned], progress: Progress | None, full_search: bool
) -> Explanation:
    first, subject = planned[0].experiment, planned[0].experiment.subject
    assert isinstance(subject, ClaimedSubject)
    experiments = [one.experiment for one in planned if one.experiment.subject is subject]
    bench = Bench(subject, planned[0].measure, first.shape.s, SameDraws([subject], first.seed))
    found = Exponents(bench, experiments, progress, full_search)
    try:
        source: LinesByTape | LinesByRuns = LinesByTape(found, first.seed)
    except NoTape as reason:
        source = LinesByRuns(found, reason)
    worst = source.worst_case

    def line(step: Step) -> Line:
        found = Line(step, step.text, worst_case=to_real(worst.lines.get(step, 0.0)) if worst else None)
        if growth := source.growth_of(step):
            constant = to_real(mpfr_context(53).exp10(growth.log10_constant))
            return replace(found, exponent=growth.exponent, constant=constant, family=growth.family)
        return found

    if not source.steps:
        raise nothing_rounds(bench.function, source.no_worst_case)
    lines, total = tuple(map(line, in_source_order(source.steps))), found.total.exponent
    ranked = sorted(lines, key=lambda line: math.inf if line.exponent is None else -line.exponent)

    def cure(wanted: float, high: Context | None) -> Cure | None:
        if high is not None:
            raise ValueError("high is for a cure on given inputs; for an exponent the bits are doubled")
        # To first order the lines' errors add up, so each line that is too steep has to go.
        limit = wanted + AGREEING
        steep = [line.place for line in ranked if total > limit and (line.exponent or 0) > limit]
        others, reached = [line.place for line in ranked if line.place not in steep], cache(found.with_high)
        steps = fewest(steep, others, lambda steps: reached(steps) <= limit)
        if steps is None:
            return None
        return Cure((line for line in lines if line.place in steps), None, reached(frozenset(steps)))

    notes = [*planned[0].notes, _agreement(ranked, total, variable_name(first.variable))]
    if len(experiments) < len(planned):
        notes.append(f"Of the claim's algorithms this is the first, {subject.label}.")
    if isinstance(source, LinesByRuns) and subject.precisions:
        notes.append("Lines that compute in a further precision are not seen.")
    notes += _how_to_read(source)
    shape = first.shape
    sizes = f"m = {shape.m}, p = {shape.p}, s = {shape.s}, " if first.variable == "kappa" else ""
    setting = f"{sizes}seed {first.seed}; families: {', '.join(one.family for one in found.series)}"
    return Explanation(
        subject.label,
        planned[0].measure,
        first.variable,
        setting,
        lines,
        tuple(notes),
        total,
        None,
        cure,
        worst_case=to_real(worst.constant) if worst else None,
        worst_case_exponent=worst.exponent if worst else None,
        _space=subject.space,
    )


def _how_to_read(source: LinesByTape | LinesByRuns) -> list[str]:
    of_lines = (
        "Beside each line stands the error if it alone rounds, on its worst family and to first order. "
        "These are measurements, not proven bounds."
    )
    if not source.worst_case:
        why = source.no_worst_case or "no rounding has an effect of first order"
        return [of_lines, f"There is no worst case, because {why}."]
    return [
        of_lines,
        f"The worst case is that of the worst rounding errors on {source.worst_case.family} inputs, "
        "to first order. Other inputs may be worse.",
    ]


def _agreement(ranked: Sequence[Line], total: float, letter: str) -> str:
    top = ranked[0].exponent
    if top is None or top < total - AGREEING:
        return (
            "No single line is as steep as the whole: its error comes from several roundings together, "
            "from something other than rounding, or from the rounding of a factor that it does not return."
        )
    if top > total + AGREEING:
        return (
            f"Alone, {ranked[0].name} is steeper than the whole algorithm. Real rounding errors are then not "
            "independent, as they are in this model: some operations are exact, or later lines undo them."
        )
    if top < AGREEING:
        return f"No line's error grows with {letter}."
    guilty = [
        line.name
        for line in sorted(ranked, key=lambda line: line.place)
        if line.exponent is not None and line.exponent > top - AGREEING
    ]
    return f"The {letter}^{decimals(total)} comes from {', '.join(guilty)}."
