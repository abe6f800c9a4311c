"""Each line's own power of κ: the slope of the error when only that line rounds."""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

import gmpy2

from roundoff.adapter.lines import Step
from roundoff.arithmetic.array import Array
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.exact import Mpfr, Real, log10, mpfr_context
from roundoff.arithmetic.factory import context
from roundoff.experiments.hardest import SearchedFamily
from roundoff.experiments.sampling import Experiment
from roundoff.experiments.subjects import ClaimedSubject, QRSubject
from roundoff.matrices.family import Family
from roundoff.tape.tape import NoTape
from roundoff.text.phrases import Progress
from roundoff.tools.explain.bench import Bench
from roundoff.tools.explain.first_order import FirstOrder
from roundoff.tools.explain.source import no_source

AGREEING = 0.15
"""Two measured exponents that differ by no more than this count as the same."""

_TOPS = (24, 12, 8, 5, 3.5)
"""Decades of κ to try, since an error may be steep, and a function or a family of doubles may give up."""
_BITS, _FEWER_BITS = 400, 60
"""The precision of the runs, in which terms in u² are negligible. A second run has so many bits fewer."""
_TAPE_BITS = 800
_SHORT_SEARCH, _STEEP = 80, 2.5
"""The budget of a short search, and the exponent above which the search gets its whole budget."""
_LOG10_LARGEST_SIZE = 2.5


class Growth(NamedTuple):
    exponent: float
    log10_constant: float
    family: str

    @property
    def power(self) -> float:
        """The exponent that the constant goes with. Over many decades, its scatter would swamp that."""
        nearest_half = round(2 * self.exponent) / 2
        return nearest_half if abs(self.exponent - nearest_half) < 0.1 else self.exponent


class SlopePoint(NamedTuple):
    inputs: list[Array]
    log10_x: float


@dataclass(frozen=True)
class Series:
    """The inputs of one family: at each end of the range, one for each trial."""

    family: str
    ends: tuple[list[SlopePoint], list[SlopePoint]]

    def growth(self, error: Callable[[SlopePoint], Real], log10_u: float) -> Growth | None:
        """The growth of the worst trial. None if the error vanishes or the run breaks down."""
        (y0, x0), (y1, x1) = (max((log10(error(one)), one.log10_x) for one in end) for end in self.ends)
        if not math.isfinite(y1 - y0) or abs(x1 - x0) < 0.5:
            return None
        growth = Growth((y1 - y0) / (x1 - x0), 0, self.family)
        return growth._replace(log10_constant=(y0 + y1 - growth.power * (x0 + x1)) / 2 - log10_u)


class Exponents:
    """The inputs, and real runs on them in so many bits that terms in u² are negligible."""

    def __init__(
        self, bench: Bench, experiments: Sequence[Experiment], progress: Progress | None, full_search: bool
    ) -> None:
        self.progress = progress or (lambda message: None)
        moved = [one.in_precision(_BITS) or replace(one, ctx=context(f"mp{_BITS}")) for one in experiments]
        subject = moved[0].subject
        assert isinstance(subject, ClaimedSubject)
        self.bench = replace(bench, subject=subject)
        self.low, self.exact = moved[0].ctx, context(f"mp{2 * _BITS}")
        self._real_errors: dict[int, tuple[SlopePoint, Real]] = {}
        self.log10_u = moved[0].log10_u
        found = [self._series(moved[0])]
        if bench.counted.folder and isinstance(found[0], Series):
            self._require_lines(found[0])
        for experiment in moved[1:]:
            found.append(self._series(experiment) if full_search else self._in_short(experiment, found))
        self.series = [one for one in found if isinstance(one, Series)]
        if not self.series:
            raise ValueError(f"{self.bench.subject.label} shows no exponent: {found[0]}")
        total = self.steepest(self._real_error)
        if total is None:
            raise ValueError(
                f"the error of {self.bench.subject.label} is zero, or its inputs do not vary; "
                "give a reference and a family"
            )
        self.total = total

    def _real_error(self, point: SlopePoint) -> Real:
        if id(point) not in self._real_errors:
            self._real_errors[id(point)] = point, self.bench.trial(point.inputs, self.low.restarted()).error
        return self._real_errors[id(point)][1]

    def _in_short(self, experiment: Experiment, others: Sequence[Series | str]) -> Series | str:
        """A search seldom beats the usual families, unless errors feed on each other from block to block.
        So it gets its whole budget only if the error is that steep, or if a short search does beat them."""
        family, usual = experiment.source.family, max(map(self._exponent, others))
        if usual > _STEEP or not (isinstance(family, Family) and isinstance(family.build, SearchedFamily)):
            return self._series(experiment)
        short = replace(family, build=replace(family.build, budget=_SHORT_SEARCH))
        series = self._series(replace(experiment, source=replace(experiment.source, family=short)))
        if -math.inf < self._exponent(series) <= usual + AGREEING:
            return series
        return self._series(experiment)

    def _exponent(self, series: Series | str) -> float:
        growth = series.growth(self._real_error, 0) if isinstance(series, Series) else None
        return growth.exponent if growth else -math.inf

    def _require_lines(self, series: Series) -> None:
        """Refuse a function that shows no lines. This comes before the search, which takes long."""
        if not self.bench.steps(series.ends[0][0].inputs, self.low, self.exact):
            assert self.bench.function is not None
            raise no_source(self.bench.function)

    def _series(self, experiment: Experiment) -> Series | str:
        """The inputs of one family, or else the reason why there are none."""
        self.progress(f"making {experiment.source.name} inputs")
        lowest, highest = experiment.log10_range
        tops = _TOPS if experiment.variable == "kappa" else (_LOG10_LARGEST_SIZE,)
        for top in (min(top, highest) for top in tops):
            last = replace(experiment, trials=1).sample(top)
            is_small = last.log10_errors and max(last.log10_errors.values()) < self.log10_u / 5
            if is_small and top - 2 < last.log10_x < math.inf:
                break
        else:
            return str(
                last.fault or last.breakdown or "its error is large in any precision, or κ does not follow"
            )
        # One number scatters more than the norm of a matrix does.
        trials = max(experiment.trials, 1 if isinstance(experiment.subject, QRSubject) else 4)
        first, last_end = (
            [SlopePoint(*experiment.draw(t, k)) for k in range(trials)] for t in (max(lowest, top / 4), top)
        )
        return Series(experiment.source.name, (first, last_end))

    def steepest(
        self, error: Callable[[SlopePoint], Real], is_real: Callable[[Series], bool] = bool
    ) -> Growth | None:
        """The steepest growth among the families on which it is real. Of equal slopes, the first is taken."""
        found = [(growth, one) for one in self.series if (growth := one.growth(error, self.log10_u))]
        ranked = sorted(found, key=lambda pair: -round(4 * pair[0].exponent))
        return next((growth for growth, one in ranked if is_real(one)), None)

    def with_high(self, steps: Iterable[Step]) -> float:
        """The exponent of the mixed-precision version, from real runs."""
        high = list(steps)
        found = self.steepest(lambda point: self.bench.error_with(high, point.inputs, self.low, self.exact))
        return -math.inf if found is None else found.exponent


class WorstGrowth(NamedTuple):
    """The worst case is `constant`·u·κ^`exponent`, and the lines' parts add up to the constant."""

    constant: Mpfr
    exponent: float
    family: str
    lines: dict[Step, Mpfr]


class LinesByTape:
    """One tape for each input gives the errors of all lines at once. Raises `NoTape`."""

    def __init__(self, exponents: Exponents, seed: int) -> None:
        self._exponents, self._seed = exponents, seed
        self._u = gmpy2.mpfr(10) ** exponents.log10_u
        self._typical: dict[int, dict[Step, Mpfr]] = {}
        """The typical error of each line, by the id of a point."""
        self.steps: dict[Step, None] = {}
        self.worst_case: WorstGrowth | None = None
        self._rough: dict[int, Mpfr] = {}
        self.no_worst_case = ""
        best: tuple[Growth, SlopePoint, FirstOrder] | None = None
        for series in exponents.series:
            exponents.progress(f"recording on {series.family} inputs")
            self._worst_trial(series.ends[0])
            last, found = self._worst_trial(series.ends[1])
            growth = series.growth(lambda point: self._rough[id(point)], 0)
            if growth and (best is None or round(4 * growth.exponent) > round(4 * best[0].exponent)):
                best = growth, last, found
        if best and not self.no_worst_case:
            exponents.progress("the worst case")
            with self._noting_refusal():
                self.worst_case = _worst_growth(*best)

    @contextmanager
    def _noting_refusal(self) -> Iterator[None]:
        """The user's measure of error may have values but no derivative."""
        try:
            yield
        except NoTape as reason:
            self.no_worst_case = str(reason)

    def _worst_trial(self, points: list[SlopePoint]) -> tuple[SlopePoint, FirstOrder]:
        return max(map(self._recorded, points), key=lambda pair: self._rough[id(pair[0])])

    def _recorded(self, point: SlopePoint) -> tuple[SlopePoint, FirstOrder]:
        exponents = self._exponents
        found = FirstOrder(exponents.bench, point.inputs, exponents.low, _TAPE_BITS, self._seed)
        self._typical[id(point)], self._rough[id(point)] = found.typical, 0
        self.steps |= dict.fromkeys(found.steps())
        with self._noting_refusal():
            self._rough[id(point)] = found.rough_worst_case()
        return point, found

    def growth_of(self, step: Step) -> Growth | None:
        """None if the step has no effect of first order."""
        return self._exponents.steepest(lambda point: self._typical[id(point)].get(step, 0) * self._u)


def _worst_growth(growth: Growth, point: SlopePoint, found: FirstOrder) -> WorstGrowth:
    with mpfr_context(53):
        scale = gmpy2.exp10(growth.power * point.log10_x)
        lines = {step: part / scale for step, part in found.worst_case.lines.items()}
        return WorstGrowth(found.worst_case.total / scale, growth.power, growth.family, lines)


class LinesByRuns:
    """Without a tape, each line in turn rounds, and the others have twice the bits."""

    worst_case = None

    def __init__(self, exponents: Exponents, reason: NoTape) -> None:
        self._exponents, self.no_worst_case = exponents, str(reason)
        inputs = (end[0].inputs for series in exponents.series for end in series.ends)
        found = (exponents.bench.steps(one, exponents.low, exponents.exact) for one in inputs)
        self.steps = dict.fromkeys(step for steps in found for step in steps)

    def growth_of(self, step: Step) -> Growth | None:
        exponents = self._exponents
        exponents.progress(f"line {step.lineno} of {os.path.basename(step.file)}")
        coarser = context(f"mp{exponents.low.precision - _FEWER_BITS}")

        def error(point: SlopePoint, low: Context = exponents.low) -> Real:
            return exponents.bench.alone(step, point.inputs, low, exponents.exact).error

        def grows_with_u(series: Series) -> bool:
            # A step with no effect still shows a slope: that of the exact lines' error, or of a u² term.
            point = series.ends[0][0]
            gain = log10(error(point, coarser)) - log10(error(point))
            return abs(gain / (_FEWER_BITS * math.log10(2)) - 1) < 0.3

        return exponents.steepest(error, grows_with_u)
