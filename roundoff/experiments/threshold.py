"""The other two exponents of a theorem: θ, in its hypothesis, and that of ε in its bound."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

from roundoff.arithmetic.exact import log10
from roundoff.arithmetic.factory import context
from roundoff.experiments.fit import fit_line
from roundoff.experiments.sample import Sample
from roundoff.experiments.sampling import Experiment

LogBound = Callable[[float, float, Mapping[str, float]], float]
"""A function that takes log₁₀ of ε, of κ and of a run's data, and returns log₁₀ of the bound."""

_PRECISIONS = ("mp400", "mp800")
_SCAN_STEPS = 10
_RESOLUTION = 0.3
"""The bisection ends at this many decades of κ, which leaves an uncertainty of at most 0.03 in θ = 3."""
_HELD_LOG10_KAPPA = 4
_EPS_PRECISIONS = (96, 128, 192, 256, 384, 512)


def measure_threshold(
    experiment: Experiment, measure: str, log10_bound: LogBound, trials: int = 5
) -> float | None:
    """Return θ such that the error leaves the bound at κ = c·u^(−1/θ); None if it stays in up to κ = 1/u.

    Two precisions give two such κ, and their ratio is free of the unknown c. Past its limit a Cholesky
    factorization survives on about every other matrix, so each κ is tried on several.
    """
    coarse, fine = (replace(experiment, ctx=context(name), trials=trials) for name in _PRECISIONS)
    early = _log10_departure(coarse, measure, log10_bound)
    late = None if early is None else _log10_departure(fine, measure, log10_bound)
    if early is None or late is None or late - early < 10 * _RESOLUTION:
        return None  # leaving at a κ that ignores u means that the bound is wrong, not that it has ended
    return (coarse.log10_u - fine.log10_u) / (late - early)


def _log10_departure(experiment: Experiment, measure: str, log10_bound: LogBound) -> float | None:
    def has_left(target: float) -> bool:
        return any(
            run.log10_errors.get(measure, 0)  # a breakdown counts as an error of 1
            > log10_bound(experiment.log10_u, run.log10_x, run.data) + experiment.log10_plausible_constant
            for run in experiment.runs(target)
        )

    lowest, highest = experiment.log10_range
    step = (highest - lowest) / _SCAN_STEPS
    outside = next((t for i in range(1, _SCAN_STEPS) if has_left(t := lowest + i * step)), None)
    if outside is None:
        return None
    inside = outside - step
    while outside - inside > _RESOLUTION:
        middle = (inside + outside) / 2
        inside, outside = (inside, middle) if has_left(middle) else (middle, outside)
    return (inside + outside) / 2


def measure_eps_exponent(experiment: Experiment, measure: str) -> float | None:
    """The slope of log error against log u, on one matrix that every precision holds exactly."""
    lowest = context(f"mp{_EPS_PRECISIONS[0]}")
    inputs, _ = experiment.source.draw(experiment.shape, _HELD_LOG10_KAPPA, experiment.seed, 0, lowest)
    pairs = []
    for bits in _EPS_PRECISIONS:
        ctx = context(f"mp{bits}")
        sample = experiment.measure([ctx.array(part) for part in inputs], _HELD_LOG10_KAPPA)
        error = math.inf if sample.breakdown else sample.log10_errors[measure]
        if -math.inf < error < experiment.log10_saturation:
            pairs.append((log10(ctx.unit_roundoff), error))
    fit = fit_line(pairs)
    return fit.slope if fit else None


def errors_in_two_precisions(experiment: Experiment, measure: str) -> list[tuple[float, Sample]] | None:
    """Return log₁₀ u and the worst run at one easy point, in two precisions. That shows the power of u.

    Doubles may sum exactly in high precision, and then two low ones serve. None if neither pair does.
    """
    target = experiment.axis.easy_target(experiment.log10_range)
    for pair in ((128, 320), (20, 44)):
        others = [experiment.in_precision(bits) for bits in pair]
        runs = [
            (other.log10_u, replace(other, trials=max(other.trials, 1 if pair[0] > 53 else 5)).sample(target))
            for other in others
            if other
        ]
        if runs and all(sample.log10_errors.get(measure, -math.inf) > -math.inf for _, sample in runs):
            return runs
    return None
