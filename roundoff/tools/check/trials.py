"""Checking a claim: its cases are planned, run one by one, and then hunted together."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from roundoff.experiments.planning import plan_experiments, tries_other_families
from roundoff.experiments.settings import Settings
from roundoff.experiments.subjects import QRSubject
from roundoff.theory.catalog import CLAIMS
from roundoff.theory.claim import Claim
from roundoff.theory.lemma import Lemma
from roundoff.tools.check.counterexample import Counterexample, on_inputs
from roundoff.tools.check.gauge import Gauge
from roundoff.tools.check.hunting import hunted_cases
from roundoff.tools.check.lemma_check import LemmaSubject, LemmaTrial, TracedRuns
from roundoff.tools.check.trial import Trial
from roundoff.tools.check.verdicts import Case, Verification

_HIGH_PRECISION = 100
"""Below this many bits, κ has so few decades that a false exponent can hide in them."""


@dataclass
class Memory:
    """What one trial has computed and a later one may need again. It changes no result."""

    lemma_setting: Mapping[str, object] | None = None
    lemma_runs: TracedRuns = field(default_factory=dict)
    exponents: dict[object, tuple[float | None, float | None]] = field(default_factory=dict)


def plan(claim: Claim, settings: Settings) -> Sequence[Trial | LemmaTrial]:
    if isinstance(claim, Lemma):
        return _plan_lemma(claim, settings)
    is_own = settings.bound is not None or CLAIMS.get(claim.name) is not claim
    hunts = is_own if settings.search is None else settings.search
    trials = []
    for planned in plan_experiments(claim, settings, searches=is_own):
        experiment = planned.experiment
        if settings.threshold and not experiment.axis.is_measured:
            raise ValueError(f"a threshold is measured in κ, and {claim.name} does not sweep it")
        is_qr = isinstance(experiment.subject, QRSubject) and experiment.axis.is_measured
        trial = Trial(
            *planned,
            # The catalogue's QR theorems are checked at the size that is asked for.
            looks_at_edges=is_own or hunts or not experiment.source.is_ours,
            hunts=hunts,
            tries_structured_families=is_qr and tries_other_families(claim, settings, is_own),
        )
        trials.append(trial)
    return trials


def _plan_lemma(lemma: Lemma, settings: Settings) -> list[LemmaTrial]:
    for given, lacking, option in [
        (settings.bound is not None, "no bound on the LOO to replace", "bound"),
        (settings.threshold, "no exponent θ to measure", "threshold"),
        (settings.search, "no single error to raise", "search"),
    ]:
        if given:
            raise ValueError(f"{lemma.name} is a lemma, and has {lacking}; leave out the {option}")
    if settings.shape(lemma.shape).p < 2:
        raise ValueError("a lemma is about the blocks after the first, so p must be 2 or more")
    trials = []
    for experiment, _, statement, *_ in plan_experiments(lemma, settings, searches=False):
        assert isinstance(experiment.subject, QRSubject)
        subject = LemmaSubject(lemma, experiment.subject.algorithm)
        trials.append(LemmaTrial(lemma, replace(experiment, subject=subject), statement))
    return trials


def needs_probe(trials: Sequence[Trial | LemmaTrial]) -> bool:
    """Whether other precisions must be tried: only a sweep over κ in high precision tests the power of ε."""
    experiments = [trial.experiment for trial in trials]
    return not any(one.axis.is_measured and one.ctx.precision >= _HIGH_PRECISION for one in experiments)


def run_trials(claim: Claim, trials: Sequence[Trial | LemmaTrial], settings: Settings) -> Verification:
    probe, memory = needs_probe(trials), Memory()
    cases = [case for trial in trials for case in cases_of(trial, probe, settings.threshold, memory)]
    return concluded(claim, trials, cases, settings)


def concluded(
    claim: Claim, trials: Sequence[Trial | LemmaTrial], cases: Sequence[Case], settings: Settings
) -> Verification:
    """Hunt the cases of all the trials, and return the whole check."""
    if plain_trials := [trial for trial in trials if isinstance(trial, Trial)]:
        cases = hunted_cases(plain_trials, cases, settings.progress)
    return Verification(claim, tuple(cases), settings.given())


def cases_of(trial: Trial | LemmaTrial, probe: bool, threshold: bool, memory: Memory) -> list[Case]:
    if isinstance(trial, LemmaTrial):
        if memory.lemma_setting != (setting := trial.experiment.describe()):
            memory.lemma_setting, memory.lemma_runs = setting, {}
        return trial.cases(memory.lemma_runs)
    case = trial.in_other_precisions(trial.judge(trial.sweep()), probe)
    if threshold and case.bound is not None:
        # These exponents are measured in precisions of their own, so cases that differ in context share them.
        shared = id(trial.experiment.subject), trial.experiment.source
        if shared not in memory.exponents:
            memory.exponents[shared] = trial.other_exponents()
        theta, of_eps = memory.exponents[shared]
        case = replace(case, measured_threshold_exponent=theta, measured_eps_exponent=of_eps)
    return [case]


def on_given_inputs(trial: Trial | LemmaTrial, matrices: Sequence[object]) -> Counterexample:
    """The claim's error and bound on saved inputs, which get the dimensions of the family's own."""
    if isinstance(trial, LemmaTrial):
        raise ValueError("a lemma is judged block by block over a family, not on given inputs")
    experiment = trial.experiment
    like, _ = experiment.draw(experiment.log10_range[0], 0)
    if len(matrices) != len(like):
        raise ValueError(f"{experiment.subject.label} takes {len(like)} inputs, not {len(matrices)}")
    ctx, shapes = experiment.ctx.restarted(), {0: (), 1: (-1,)}
    arrays = [ctx.array(matrix) for matrix in matrices]
    inputs = [A.reshape(shapes.get(one.ndim, A.shape)) for A, one in zip(arrays, like, strict=True)]
    own, shape = inputs[0].shape or (1,), experiment.shape
    sizes = {"m": own[0], "n": own[-1], "p": own[-1] / shape.s, "s": own[-1] / shape.p}
    log10_x = experiment.source.log10_x(inputs, math.log10(sizes.get(experiment.variable, 1)))
    # A hunt may have found the inputs at another size than the sweep's.
    if experiment.axis.is_measured and like[0].shape[-1:] == (shape.n,) != own[-1:]:
        experiment = trial.problem.with_columns(experiment, own[-1])
    statement = trial.problem.statement(experiment)
    return on_inputs(Gauge(experiment, statement, trial.measure, statement.bound), inputs, log10_x)
