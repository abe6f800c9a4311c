"""One curve: a subject on one family in one context, sampled where there is something to see."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from roundoff.adapter.notes import DOUBLE
from roundoff.arithmetic.array import Array
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.breakdown import Breakdown
from roundoff.arithmetic.exact import log10
from roundoff.arithmetic.factory import in_format
from roundoff.arithmetic.formats import Format
from roundoff.experiments.engine import Progress, SetupFault, Subject, run_subject
from roundoff.experiments.fit import LOG10_SATURATION, Fit, Pair, fit_growth
from roundoff.experiments.sources import Source
from roundoff.experiments.subjects import QUANTITY, ClaimedSubject, QRSubject
from roundoff.matrices.family import Family, Shape

LOG10_MARGIN = 1.0
"""The hypothesis hides a constant too, so only points that meet it with 10·u for ε are judged."""
MAX_OPERATIONS = 10**9

_COARSE_POINTS = 7
_SUBDIVISIONS = ((1.5, 1), (5, 8), (10, 4), (math.inf, 2))
"""Into how many parts each coarse step is cut, by the decades swept. The scatter of log error is the same
everywhere, so a short range needs more points, unless it is too short for any slope."""
_ZOOMS = 4
_SIZES = 25
_STEERING_SLACK = 0.03
"""Aim this far below a limit, in decades, since steering is only so exact."""


def log10_floor(log10_u: float, size: int) -> float:
    """The O(u) error that even a stable method leaves: some three times that of Householder QR."""
    return log10_u + math.log10(3 * math.sqrt(size))


@dataclass(frozen=True)
class Sample:
    """One run. `log10_errors` is empty after a breakdown or a fault."""

    log10_x: float
    log10_errors: Mapping[str, float]
    breakdown: Breakdown | None = None
    fault: str | None = None
    """Why the run says nothing of the algorithm, if the set-up is at fault."""
    data: Mapping[str, float] = field(default_factory=dict)
    """log₁₀ of the sizes and quantities that a claim's formulas may use."""
    target: float = 0
    trial: int = 0
    trials: tuple["Sample", ...] = ()
    """The runs of which this is the worst."""

    @property
    def failed(self) -> bool:
        return not self.log10_errors or max(self.log10_errors.values()) > LOG10_SATURATION


@dataclass(frozen=True)
class Experiment:
    subject: Subject
    source: Source
    ctx: Context
    shape: Shape
    seed: int
    trials: int = 1
    progress: Progress | None = None
    log10_span: tuple[float, float] = (0, math.inf)
    """Outside it no input is ever asked for."""
    needs_kappa: bool = False
    """Whether κ is measured although a size is swept."""

    @property
    def variable(self) -> str:
        return self.source.variable

    def __post_init__(self) -> None:
        if (operations := self.shape.m * self.shape.n**2) > MAX_OPERATIONS:
            raise ValueError(f"m·n² = {operations:.1e} is past a sweep's limit of {MAX_OPERATIONS:.0e}")

    @cached_property
    def log10_u(self) -> float:
        return log10(self.ctx.unit_roundoff)

    @cached_property
    def log10_range(self) -> tuple[float, float]:
        """What the source can give and the context can hold: κ ends at 1/u."""
        lowest, highest = self.source.log10_range(self.shape, self.seed)
        lowest, highest = max(lowest, self.log10_span[0]), min(highest, self.log10_span[1])
        return lowest, min(highest, -self.log10_u) if self.variable == "kappa" else highest

    @property
    def log10_underflow_limit(self) -> float:
        """Past this κ the squares of the smallest entries underflow, which rounding-error bounds rule out."""
        return -log10(self.ctx.smallest_factor) if self.variable == "kappa" else math.inf

    @property
    def log10_floor(self) -> float:
        size = self.shape.m + self.shape.n if self.variable != "n" else 1
        return log10_floor(self.log10_u, size)

    @property
    def log10_plausible_constant(self) -> float:
        """O(ε) hides a polynomial of low degree in the sizes. This is well above those met in practice."""
        return math.log10(
            100
            * (self.shape.m * self.shape.n if self.variable == "kappa" else 1 if self.variable == "n" else 10)
        )

    @property
    def fewest_decades(self) -> float:
        """That a slope needs. A size has no decades to spare, and its errors scatter less."""
        return 2.0 if self.variable == "kappa" else 0.9

    def fit(self, pairs: Sequence[Pair]) -> Fit | None:
        if self.variable == "kappa":
            return fit_growth(pairs, self.log10_floor)
        return fit_growth(pairs, -math.inf, self.fewest_decades)

    def in_precision(self, bits: int) -> "Experiment | None":
        """The same, with any further precisions in proportion. None if the context has no such relative."""
        ctx, subject = in_format(self.ctx, Format(bits)), self.subject
        if isinstance(subject, ClaimedSubject):
            subject = replace(subject, made_for=subject.made_for or self.ctx.accurate_bits)
        if isinstance(subject, QRSubject) and subject.algorithm.high and not subject.precisions:
            subject = replace(subject, precisions={"high": subject.algorithm.high})
        return None if ctx is None else replace(self, subject=subject, ctx=ctx)

    def describe(self) -> dict[str, Any]:
        """The fields that every curve of this experiment shares."""
        names = {"algorithm": self.subject.label, "context": self.ctx.name, "family": self.source.name}
        return {**names, "shape": self.shape, "variable": self.variable, "log10_u": self.log10_u}

    def sample(self, target: float) -> Sample:
        """The worst of the trials with the variable near 10^target."""
        runs = list(self.runs(target))
        sound = tuple(run for run in runs if not run.fault)
        if broken := [run for run in sound if run.breakdown] or ([] if sound else runs):
            return broken[0]
        worst = {name: max(run.log10_errors[name] for run in sound) for name in sound[0].log10_errors}
        return replace(sound[0], log10_x=max(run.log10_x for run in sound), log10_errors=worst, trials=sound)

    def runs(self, target: float) -> Iterator[Sample]:
        """One trial after another."""
        if self.progress:
            self.progress(
                f"{self.subject.label}, {self.ctx.name}, {self.source.name}: {self.variable} ≈ 1e{target:.0f}"
            )
        for trial in range(self.trials):
            try:
                sample = self.measure(*self.draw(target, trial))
            except SetupFault as fault:
                sample = Sample(target, {}, fault=str(fault))
            yield replace(sample, target=target, trial=trial)

    def draw(self, target: float, trial: int) -> tuple[list[Array], float]:
        # Stochastic rounding gets a stream of its own for each point, whatever ran before.
        ctx = self.ctx.restarted(self.seed, trial, round(1000 * target))
        return self.source.draw(self.shape, target, self.seed, trial, ctx)

    def measure(self, inputs: Sequence[Array], log10_x: float) -> Sample:
        shape = self.source.shape_at(self.shape, log10_x)
        outcome = run_subject(self.subject, self.subject.admit(inputs), shape.s)
        doubles = [one for one in outcome.coarse if one.what == DOUBLE]
        if doubles and self.ctx.precision > 53 and self._doubles_matter:
            raise SetupFault(str(doubles[0]))
        if outcome.cause and not isinstance(self.source.family, Family):
            self._blame_input(inputs, shape.s, outcome.cause)
        own = inputs[0].shape or (1,)
        sizes = {**vars(shape), "n": shape.n} | {k: own[-(k == "n")] for k in self.source.own_sizes}
        data = {letter: math.log10(size) for letter, size in sizes.items()}
        data |= {"kappa": self.source.log10_kappa(inputs)} if self.needs_kappa else {}
        data |= {
            k.removeprefix(QUANTITY): v for k, v in outcome.log10_errors.items() if k.startswith(QUANTITY)
        }
        errors = {k: v for k, v in outcome.log10_errors.items() if not k.startswith(QUANTITY)}
        return Sample(log10_x, errors, outcome.cause, data=data)

    def _blame_input(self, inputs: Sequence[Array], block_size: int, breakdown: Breakdown) -> None:
        """A breakdown that no precision cures is the input's doing, as when a matrix is not definite."""
        if (finer := self.in_precision(3 * self.ctx.precision + 64)) is not None:
            try:
                finer.subject.run([finer.ctx.array(part) for part in inputs], block_size)
            except Breakdown:
                raise SetupFault(
                    f"the family {self.source.name} gives inputs on which {self.subject.label} fails in any "
                    f"precision ({breakdown.reason}); if it builds in doubles, they may have given out"
                ) from None

    @cached_property
    def _doubles_matter(self) -> bool:
        """A double may be mere data, or a shift that any value would serve. If it spoils the result, more
        bits do not lower the error."""
        if (finer := self.in_precision(2 * self.ctx.precision + 200)) is None:
            return True
        inputs, log10_x = finer.draw(self.log10_range[0], 0)
        outcome = run_subject(finer.subject, inputs, self.source.shape_at(self.shape, log10_x).s)
        return any(v > self.log10_u for k, v in outcome.log10_errors.items() if not k.startswith(QUANTITY))

    def sweep(self, log10_limit: float, beyond: int = 0) -> list[Sample]:
        """Samples up to the limit, dense where the error has not yet failed, and `beyond` more past it."""
        lowest, highest = self.log10_range
        if self.variable != "kappa":
            sizes = np.unique(np.logspace(lowest, max(lowest, highest), _SIZES).round())
            return [self.sample(math.log10(size)) for size in sizes]
        end = top = max(lowest, min(log10_limit - _STEERING_SLACK, highest))
        samples: dict[float, Sample] = {}

        def visit(start: float, stop: float, count: int) -> list[float]:
            targets = list(dict.fromkeys(np.linspace(start, stop, count).round(6).tolist()))
            samples.update({target: self.sample(target) for target in targets if target not in samples})
            return targets

        for _ in range(_ZOOMS):
            coarse = visit(lowest, end, _COARSE_POINTS)
            # A family may stop short of its target, as one built in doubles does near 1e16.
            spent = [t for t in coarse if samples[t].failed or not t - 2 < samples[t].log10_x < math.inf]
            end = spent[0] if spent else end
            if len(coarse) == 1 or end != coarse[1] or end - lowest < 1:
                break
        intervals = next(count for decades, count in _SUBDIVISIONS if end - lowest < decades)
        visit(lowest, end, intervals * (_COARSE_POINTS - 1) + 1)
        if beyond and highest > top + 0.5:
            visit(top, min(highest, max(1.3 * top, top + 2.5)), beyond + 1)
        return sorted((s for s in samples.values() if s.log10_x < math.inf), key=lambda s: s.log10_x)


def undelivered(experiment: Experiment, samples: Sequence[Sample]) -> str | None:
    """Why the κ of a user's family cannot be trusted: it does not follow the κ that is asked for."""
    source = experiment.source
    pairs = sorted({(s.target, s.log10_x) for s in samples if not s.fault and s.log10_x < math.inf})
    early = [pair for pair in pairs if pair[0] <= 12] if len(pairs) > 3 and pairs[3][0] <= 12 else pairs
    if isinstance(source.family, Family) or experiment.variable != "kappa" or not early:
        return None
    (first, start), (last, end) = early[0], early[-1]
    if last - first < 1 or end - start > 0.3 * (last - first):
        return None
    advice = (
        "check the family and the condition"
        if source.condition
        else "for a κ other than κ₂ of the first input, give condition="
    )
    return (
        f"the family {source.name} does not deliver the κ asked for: for 1e{last:.0f} it gives "
        f"1e{end:.0f}; {advice}"
    )
