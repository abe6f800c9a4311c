"""What is proven of a method, and what can be measured without a theorem: β, θ and the sync points."""

import math
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise

from roundoff.algorithms.catalog import find_routine
from roundoff.algorithms.factorization import Algorithm
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.breakdown import Breakdown
from roundoff.arithmetic.factory import context
from roundoff.experiments import exponent
from roundoff.experiments.coverage import applicable_claims
from roundoff.experiments.fit import LOG10_SATURATION, fit_growth
from roundoff.experiments.hardest import hardest_family
from roundoff.experiments.sampling import Experiment
from roundoff.experiments.sources import Inputs, Source
from roundoff.experiments.subjects import QRSubject
from roundoff.experiments.threshold import LogBound, measure_threshold
from roundoff.matrices.catalog import find_family
from roundoff.matrices.family import Shape
from roundoff.matrices.steering import make_matrix
from roundoff.parallel.tasks import run_tasks
from roundoff.text.phrases import Progress
from roundoff.theory.claim import Claim
from roundoff.theory.statement import Statement

FAMILIES = (*exponent.FAMILIES, "monomial")
SHAPE = Shape(40, 5, 4)
SEED = 0
SLOPE_CONTEXT = "mp800"
LOG10_SLOPE_LIMIT = 20
"""This κ is u^(−1/12) in that context, so the slope is that of the first regime for any θ up to 12."""
THRESHOLD_TRIALS = 6

_SAME_EXPONENT = 0.1
"""Exponents this close together are the same."""
_COUNTED_BLOCKS = (3, 4, 5, 6)
_COUNTED_KAPPAS = {"default": 2, "piled": 1e12}
"""Syncs are counted on an easy and a hard matrix, since the work of some methods depends on the data."""


@dataclass(frozen=True)
class Profile:
    algorithm: Algorithm
    syncs: str
    proof: tuple[Claim, Statement] | None
    beta: float
    family: str
    """The first family that shows this slope."""
    theta: float | None
    """The measured θ; None if the error keeps its slope up to κ = u^(−0.9), where the search ends."""


@dataclass(frozen=True)
class _Remembered(Source):
    """A family that builds each matrix once: steering takes longer than most factorizations."""

    drawn: dict[object, Inputs] = field(default_factory=dict, compare=False)

    def draw(self, shape: Shape, target: float, seed: int, trial: int, ctx: Context) -> Inputs:
        if (key := (shape, target, seed, trial, ctx)) not in self.drawn:
            self.drawn[key] = super().draw(*key)
        return self.drawn[key]


def survey(
    algorithms: Iterable[Algorithm], families: Iterable[str] = FAMILIES, progress: Progress | None = None
) -> list[Profile]:
    algorithms, sources = list(algorithms), [_Remembered(find_family(family)) for family in families]
    for algorithm in algorithms:
        if algorithm.high is not None:
            raise ValueError(
                f"{algorithm.label} has a fixed second precision, and β and θ are measured in precisions of "
                "their own; leave out high, or use kappa-plot"
            )
    tasks = [partial(_profile, algorithm, sources, len(sources) == len(FAMILIES)) for algorithm in algorithms]
    profiles = {}
    with closing(run_tasks(tasks, None if tasks[1:] else 1)) as finished:
        for task, profile in finished:
            profiles[task] = profile
            if progress:
                progress(f"{len(profiles)} of {len(tasks)} methods")
    return [replace(profiles[task], algorithm=task.args[0]) for task in tasks]


def _profile(algorithm: Algorithm, sources: Sequence[Source], search: bool) -> Profile:
    subject = QRSubject(algorithm)
    searched = [Source(hardest_family(subject, "loo", SHAPE, SEED))] if search else []
    experiments = [
        Experiment(subject, one, context(SLOPE_CONTEXT), SHAPE, SEED) for one in (*sources, *searched)
    ]
    slopes = {experiment.source.name: _slope(experiment) for experiment in experiments}
    beta = max(slopes.values())
    family = next(name for name, slope in slopes.items() if slope > beta - _SAME_EXPONENT)
    # Over hundreds of decades, the scatter in a measured slope would pass for a departure from it.
    power = round(beta) if abs(beta - round(beta)) < _SAME_EXPONENT else math.ceil(beta)
    ceiling = LOG10_SATURATION - experiments[0].log10_plausible_constant

    def log10_bound(log10_u: float, log10_kappa: float, data: object) -> float:
        return min(log10_u + power * log10_kappa, ceiling)

    theta = _largest_threshold(experiments, log10_bound)
    return Profile(algorithm, sync_cost(algorithm), find_proof(algorithm), beta, family, theta)


def _largest_threshold(experiments: Iterable[Experiment], log10_bound: LogBound) -> float | None:
    """One matrix ranks the families, and only those that may be the worst are measured on several."""
    rough = [
        (measure_threshold(experiment, "loo", log10_bound, trials=1) or 0, experiment)
        for experiment in experiments
    ]
    largest = 0.0
    for estimate, experiment in sorted(rough, key=lambda pair: -pair[0]):
        if estimate > largest + _SAME_EXPONENT:
            largest = max(largest, measure_threshold(experiment, "loo", log10_bound, THRESHOLD_TRIALS) or 0)
    return largest or None


def _slope(experiment: Experiment) -> float:
    samples = experiment.sweep(LOG10_SLOPE_LIMIT)
    pairs = [(sample.log10_x, sample.log10_errors["loo"]) for sample in samples if not sample.failed]
    fit = fit_growth(pairs, experiment.log10_floor)
    if fit is None:
        raise ValueError(f"{experiment.subject.label} shows no slope on {experiment.source.name} matrices")
    return fit.slope


def find_proof(algorithm: Algorithm) -> tuple[Claim, Statement] | None:
    """A claim about the algorithm, or about the method of which it is a special case."""
    return next(iter(applicable_claims(algorithm, SHAPE.m, SHAPE.n, SHAPE.s)), None)


def sync_cost(algorithm: Algorithm) -> str:
    """The sync points of the k-th block, or column, such as "2", "k" or "1 to 2"; or "3 in all" if further
    columns need none. Each call of an inner routine counts as one, as it does for TSQR and CholQR."""
    one_sync = replace(algorithm, routines=dict.fromkeys(algorithm.routines, find_routine("TSQR")))
    s = 2 if algorithm.method.blocked else 1
    totals = []
    for family, kappa in _COUNTED_KAPPAS.items():
        X = make_matrix(family, kappa, m=24, p=_COUNTED_BLOCKS[-1], s=2)
        with suppress(Breakdown):
            totals.append([one_sync.factor(X[:, : p * s], s).syncs for p in _COUNTED_BLOCKS])
    costs = [
        (k, after - before)
        for counts in totals
        for k, (before, after) in zip(_COUNTED_BLOCKS[1:], pairwise(counts), strict=True)
    ]
    if not all(cost > 0 for _, cost in costs):
        return f"{_span([count for counts in totals for count in counts])} in all"
    slope = costs[1][1] - costs[0][1]
    offset, *others = {cost - slope * k for k, cost in costs}
    if slope > 0 and not others:
        constant = f" {'+' if offset > 0 else '−'} {abs(offset)}" if offset else ""
        return f"{slope if slope > 1 else ''}k{constant}"
    return _span([cost for _, cost in costs])


def _span(counts: list[int]) -> str:
    if min(counts) == max(counts):
        return str(counts[0])
    return f"{min(counts)} to {max(counts)}"
