"""Confirming that a refutation is caused by the algorithm, and not by the reference or the range."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from roundoff.arithmetic.array import Array
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.factory import context
from roundoff.arithmetic.native import NativeContext
from roundoff.arithmetic.unit_context import UnitContext
from roundoff.experiments.engine import SetupFault
from roundoff.experiments.sampling import Experiment
from roundoff.program.truth import binades_spanned
from roundoff.tools.check.evidence import Reading
from roundoff.tools.check.gauge import Gauge, JudgedRun
from roundoff.tools.check.rules import THREE_DIGITS

_STREAMS = 5
"""A climb can adapt to one stream of random roundings, so its find is the median of this many new ones."""


class Repeated(NamedTuple):
    run: JudgedRun
    experiment: Experiment
    """The experiment with the finer reference."""


def repeated(
    gauge: Gauge, inputs: Sequence[Array], log10_x: float, fresh_streams: bool = False
) -> Repeated | None:
    """Repeat the run, and measure its error, its κ and its hypothesis in far more bits. Return None if it
    then turns out to lie outside the hypothesis."""
    ctx = gauge.experiment.ctx
    binades = binades_spanned([part.data for part in inputs])
    finer = gauge.experiment.with_finer_reference(6 * ctx.precision + 128 + 4 * binades)
    copies = [inputs]
    if fresh_streams and ctx.is_random:
        copies = [_entered(inputs, ctx.restarted(finer.seed, stream)) for stream in range(_STREAMS)]
    try:
        log10_x = finer.source.log10_x(inputs, log10_x)
        samples = [finer.measure(copy, log10_x) for copy in copies]
    except SetupFault:
        return None
    if not all(map(gauge.is_judged, samples)):
        return None
    runs = sorted(map(gauge.read, samples), key=lambda run: run.reading.ratio)
    return Repeated(runs[len(runs) // 2], finer)


def _entered(inputs: Sequence[Array], ctx: Context) -> list[Array]:
    return [ctx.array(part) for part in inputs]


def is_spoilt_by_range(
    gauge: Gauge,
    again: Repeated,
    inputs: Sequence[Array],
    matters: Callable[[Reading], bool],
    slack: float = 0,
) -> bool:
    """Whether overflow or underflow, which bounds rule out, is to blame. An unlimited exponent tells.

    The range is not to blame if that run `matters` too, or if the limits change nothing. Where the two runs
    cannot round alike, their errors may differ by `slack` decades.
    """
    experiment, (sample, reading) = again.experiment, again.run
    ctx, unlimited = experiment.ctx, experiment.without_range_limits()
    if unlimited is None:
        return False

    def ratio_in(other: Experiment) -> Reading:
        return gauge.read(other.measure(_entered(inputs, other.ctx.restarted()), sample.log10_x)).reading

    try:
        free = ratio_in(unlimited)
        if matters(free):
            return False
        if ctx.is_random or isinstance(ctx, UnitContext):
            return not free.ratio > reading.ratio - max(slack, THREE_DIGITS)
        if isinstance(ctx, NativeContext):  # hardware sums in an order of its own
            reading = ratio_in(replace(experiment, ctx=context(ctx, summation="sequential")))
    except SetupFault:
        return True
    is_alike = free.ratio == reading.ratio or abs(free.ratio - reading.ratio) < THREE_DIGITS
    return not is_alike or (free.error is None) != (reading.error is None)
