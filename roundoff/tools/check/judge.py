"""A sweep becomes a case: its evidence is gathered, the rules decide, and a witness is run again."""

import math
from collections.abc import Sequence
from dataclasses import replace

from roundoff.experiments.curve import Point
from roundoff.experiments.fit import Fit
from roundoff.experiments.sample import Sample
from roundoff.experiments.sampling import undelivered
from roundoff.tools.check import rules
from roundoff.tools.check.confirm import is_spoilt_by_range, repeated
from roundoff.tools.check.counterexample import Counterexample, from_run
from roundoff.tools.check.covered import coverage_of
from roundoff.tools.check.evidence import Evidence, Reading
from roundoff.tools.check.gauge import Gauge, JudgedRun
from roundoff.tools.check.reasons import sentence, verdict_of
from roundoff.tools.check.rules import Finding, Reason
from roundoff.tools.check.verdicts import Case, Verdict

_DECADES_OF_LUCK = 2
"""The error on one input may change by this many decades when the roundings fall differently."""


def judge(gauge: Gauge, samples: Sequence[Sample]) -> Case:
    experiment, statement = gauge.experiment, gauge.statement
    judged = [sample for sample in samples if any(map(gauge.is_judged, sample.runs))]
    runs = [worst_run(gauge, sample) for sample in judged]
    evidence = _evidence(gauge, samples, judged, runs)
    reason, reading = Finding(Reason.NOT_COVERED) if gauge.bound is None else rules.decide(evidence)
    witness = next((run for run in runs if run.reading is reading), None)
    counterexample = None
    if witness and verdict_of(reason)[0] == Verdict.VIOLATED:
        reason, counterexample = _confirmed(gauge, reason, witness)
    verdict, gap = verdict_of(reason)
    faults = [sample.fault for sample in samples if sample.fault]
    left_out = [sample.fault for sample in samples if sample.fault and sample.log10_x <= gauge.log10_limit]
    causes = {
        "fault": faults[0] if faults else None,
        "first_breakdown": next((sample.breakdown for sample in judged if sample.breakdown), None),
        "undelivered": undelivered(experiment, samples),
    }
    constant = evidence.worst.ratio if evidence.worst and gauge.bound is not None else None
    is_sharp = rules.attains_exponent(evidence) and (not statement.explicit or rules.nearly_attains(constant))
    return Case(
        **experiment.describe(),
        measure=gauge.measure,
        points=tuple(_point(gauge, sample, evidence.fit) for sample in samples if not sample.fault),
        fit=evidence.fit,
        verdict=verdict,
        reason=sentence(reason, gauge, witness, evidence, **causes),
        gap=gap,
        sharp=verdict == Verdict.CONSISTENT and is_sharp,
        bound=gauge.bound,
        bound_exponent=evidence.bound_exponent,
        log10_constant=constant,
        hypotheses=statement.hypotheses,
        log10_limit=statement.log10_limit(experiment.log10_u),
        threshold_exponent=statement.threshold_exponent,
        notes=(f"Some points were left out, because {left_out[0]}.",) if left_out and not gap else (),
        counterexample=counterexample,
        coverage=coverage_of(
            gauge, [run for sample in judged for run in sample.runs if gauge.is_judged(run)]
        ),
    )


def worst_run(gauge: Gauge, sample: Sample) -> JudgedRun:
    """Return the worst of a point's runs that meet the hypothesis, at the point's place on the axis."""
    runs = [gauge.read(run) for run in sample.runs if gauge.is_judged(run)]
    if gauge.bound is not None and any(r.error is not None and math.isnan(r.bound) for _, r in runs):
        raise ValueError(f"the bound {gauge.bound} is not a positive number everywhere inside the hypothesis")
    run, reading = max(runs, key=lambda run: run.reading.ratio)
    return JudgedRun(run, replace(reading, x=sample.log10_x))


def _evidence(
    gauge: Gauge, samples: Sequence[Sample], judged: Sequence[Sample], runs: Sequence[JudgedRun]
) -> Evidence:
    experiment, measure = gauge.experiment, gauge.measure
    every_run = (run for sample in judged for run in sample.runs)
    erring = (run for run in every_run if run.log10_errors.get(measure, -math.inf) > -math.inf)
    evidence = Evidence(
        experiment.axis,
        gauge.terms,
        [run.reading for run in runs],
        [(sample.log10_x, sample.log10_errors[measure]) for sample in judged if not sample.breakdown],
        experiment.log10_floor,
        start=experiment.log10_range[0],
        limit=gauge.log10_limit,
        end=min(gauge.log10_limit, -experiment.log10_u),
        erring_runs=len({run.fingerprint for run in erring if gauge.is_judged(run)}),
        has_faults=any(sample.fault for sample in samples),
        is_undelivered=undelivered(experiment, samples) is not None,
    )
    return replace(evidence, bound_exponent=_bound_exponent(gauge, evidence.fit, judged))


def _bound_exponent(gauge: Gauge, fit: Fit | None, judged: Sequence[Sample]) -> float | None:
    """The bound's slope between the ends of the fit."""
    if not gauge.experiment.axis.has_slope:
        return None
    first, last = (fit.pairs[0][0], fit.pairs[-1][0]) if fit else (0.5, 1)
    data = {sample.log10_x: sample.data for sample in judged}
    low, high = (gauge.log10_bound(x, data.get(x)) for x in (first, last))
    exponent = round((high - low) / (last - first), 6)
    if not math.isfinite(exponent):
        return None
    return int(exponent) if exponent.is_integer() else exponent


def _point(gauge: Gauge, sample: Sample, fit: Fit | None) -> Point:
    error, bound = sample.log10_errors.get(gauge.measure), gauge.log10_bound(sample.log10_x, sample.data)
    return Point(
        sample.log10_x,
        error,
        in_hypothesis=gauge.holds(sample, 0),
        fitted=fit is not None and (sample.log10_x, error) in fit.pairs,
        log10_bound=bound if math.isfinite(bound) else None,
    )


def _confirmed(gauge: Gauge, reason: Reason, witness: JudgedRun) -> tuple[Reason, Counterexample | None]:
    """Run the witness again, and return the reason that then stands, with any counterexample."""

    def matters(reading: Reading) -> bool:
        if reason == Reason.GROWS_FASTER:
            return reading.ratio > 0
        return rules.refutation([reading], gauge.terms) is not None

    inputs, log10_x = gauge.experiment.inputs_of(witness.sample)
    again = repeated(gauge, inputs, log10_x)
    if again is None:
        return Reason.UNCONFIRMED, None
    # An algorithm that draws random numbers of its own errs a little differently each time.
    is_near = not gauge.terms.explicit and again.run.reading.ratio > max(
        0, witness.reading.ratio - _DECADES_OF_LUCK
    )
    if not (matters(again.run.reading) or is_near):
        return Reason.UNCONFIRMED, None
    if is_spoilt_by_range(gauge, again, inputs, matters, _DECADES_OF_LUCK):
        return Reason.SPOILT_BY_RANGE, None
    return reason, from_run(again.experiment, gauge.measure, inputs, again.run)
