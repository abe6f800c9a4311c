"""Inputs on which a value on the way overflows or underflows, although they and the result fit the format."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from roundoff.adapter.lines import Step
from roundoff.arithmetic.exact import Real, log10, mpfr_context, to_doubles, to_real
from roundoff.hunt.climb import climb
from roundoff.tools.stability.calls import Call
from roundoff.tools.stability.domains import REACH
from roundoff.tools.stability.evidence import attempt, measured, unlimited
from roundoff.tools.stability.hunter import Hunter
from roundoff.tools.stability.model import Model
from roundoff.tools.stability.simpler import Simplifier

_RUINED = 0.1
"""A relative error that leaves no digit right."""
_WIDE, _PLAUSIBLE = 1e300, 1e6
_FAR_FROM_HARM = 100
"""If the whole ladder stays so many decades inside the range, no climb is made."""
_RUNGS = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 5 / 8, 7 / 8)
"""The example is scaled by these powers of the largest number, and of the smallest."""


class RangeFailure(NamedTuple):
    call: Call
    kind: str
    """"overflow" or "underflow"."""
    step: Step | None
    value: Real
    """The size of the value that leaves the range."""


def _is_plausible(hunter: Hunter, call: Call) -> bool:
    """Whether the data have a size that occurs. That x¹² overflows a double at 1e26 is no news."""
    if hunter.runs.ctx.largest < _WIDE:
        return True
    example = hunter.domain.call(hunter.domain.start).data
    sizes, usual = (np.concatenate([abs(x[x != 0]).ravel() for x in data]) for data in (call.data, example))
    return bool(
        ((sizes > usual.min(initial=1) / _PLAUSIBLE) & (sizes < usual.max(initial=1) * _PLAUSIBLE)).all()
    )


def _strain(model: Model) -> tuple[float, str, int]:
    """The decades by which the run is past harm from its range (negative if it is safe), and where."""
    ctx, found = model.tape.target, model.derivatives
    peaks = found.roundings.peak
    over = log10(peaks.max()) - math.log10(ctx.largest)
    if over > 0 or not len(found.nodes):
        return over, "overflow", int((peaks > ctx.largest).argmax())
    # Below the smallest normal number, a rounding errs by u times that number, not u times its result.
    with mpfr_context(53), np.errstate(all="ignore"):
        growth = to_doubles(ctx.smallest_normal / peaks[found.nodes])
        harm = np.nan_to_num(abs(model.by_roundings).max(axis=0) * growth * float(ctx.unit_roundoff))
    under = log10(float(harm.max()) / _RUINED)
    return max((over, "overflow", 0), (under, "underflow", int(found.nodes[harm.argmax()])))


def _failure(hunter: Hunter, model: Model) -> RangeFailure | None:
    """The failure at this input, if a real run is ruined and is far better with an unlimited range."""
    runs, ctx, call = hunter.runs, hunter.runs.ctx, model.call
    strain, kind, node = _strain(model)
    inputs_fit = all(((x == 0) | (abs(x) >= ctx.smallest_normal)).all() for x in call.data)
    if strain <= 0 or not inputs_fit or not all(abs(x) <= ctx.largest for x in model.derivatives.values):
        return None
    narrow = measured(model, attempt(lambda: runs.metered(call)), backward=False)
    if narrow is None and not hunter.fails(model):
        return None
    if narrow is not None and narrow.error * ctx.unit_roundoff < _RUINED:
        return None
    wide = measured(model, attempt(lambda: runs.metered(call, unlimited(ctx))), backward=False)
    if (
        wide is None
        or wide.error * ctx.unit_roundoff > 2 * _RUINED
        or (narrow and wide.error > narrow.error / 4)
    ):
        return None
    return RangeFailure(call, kind, model.tape.step_of(node), to_real(model.derivatives.roundings.peak[node]))


def _ladder(hunter: Hunter) -> Iterator[object]:
    """The start, with all its arrays scaled or with one of them. Most such faults need no more."""
    domain, ctx = hunter.domain, hunter.runs.ctx
    values = domain.values(domain.start)
    groups = [range(len(values)), *([k] for k in range(min(len(values), 3)) if len(values) > 1)]
    yield domain.start
    for end in (min(ctx.largest, REACH), max(ctx.smallest_normal, 1 / REACH)):
        for rung in _RUNGS:
            for group in groups:
                with np.errstate(over="ignore"):
                    scaled = tuple(
                        np.asarray(x * end**rung) if k in group else x for k, x in enumerate(values)
                    )
                if (point := domain.edited(domain.start, scaled)) is not None:
                    yield point


def range_failure(hunter: Hunter, steps: int, rng: Generator) -> RangeFailure | None:
    if hunter.runs.ctx.largest == math.inf:
        return None

    def failure_at(point: object) -> RangeFailure | None:
        model = hunter.model(point)
        return _failure(hunter, model) if model else None

    def objective(point: object) -> float | None:
        if hunter.work_left < 0 or not _is_plausible(hunter, hunter.domain.call(point)):
            return None
        if (model := hunter.model(point)) is None:
            return None
        return 1 if _failure(hunter, model) else min(_strain(model)[0], 0)

    best, height = hunter.domain.start, -math.inf
    for point in _ladder(hunter):
        score = objective(point)
        if score is not None and score > height:
            best, height = point, score
        if height > 0:
            break
    if height < -_FAR_FROM_HARM:
        return None
    found = climb(hunter.domain, objective, steps, rng, start=best, enough=1)
    if found.score <= 0:
        return None
    taken = Simplifier(hunter.domain, found.point, lambda x: bool(failure_at(x)), steps).simplify()
    return failure_at(taken[-1])
