"""Real runs, measured against exact ones. Only these may show that a function is unstable."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from roundoff.arithmetic.base import Context
from roundoff.arithmetic.exact import Doubles, Storage, as_mpfr, mpfr_context, to_doubles
from roundoff.arithmetic.factory import context, in_format
from roundoff.arithmetic.formats import Format
from roundoff.program.budget import OverBudget
from roundoff.program.results import Results
from roundoff.tape.sweeps import jacobians
from roundoff.tools.stability.model import Model
from roundoff.tools.stability.runs import Runs, comparable

_TRIES = 12
"""The random changes of the data to try. If half of all flip a branch, these miss it once in 4096 times."""
_CHANGE = 8
"""The size of those changes in units of u, which is about the backward error of a good method."""
_NEWTON_STEPS = 4


class RealRun(NamedTuple):
    """One real run, in the entry of the results that is worst."""

    excess: float
    error: float
    """The forward error, in units of u."""
    condition: float
    row: int


def attempt(run: Callable[[], Results | None]) -> Results | None:
    """The results of a run, or None if it fails. Far from its example a function may raise anything."""
    with suppress(Exception, OverBudget):
        return run()
    return None


def measured(model: Model, results: Results | None, backward: bool) -> RealRun | None:
    """Judge a run to first order. None if it failed, or cannot be compared with the exact one."""
    errors = None if results is None else model.errors(results)
    if errors is None or not len(errors) or not np.isfinite(errors).all():
        return None
    ratios = abs(errors) / model.condition
    row = int(ratios.argmax())
    excess = float(ratios[row])
    if backward and model.has_backward:
        excess = max(excess, _least_change(model.by_data, errors)[0])
    return RealRun(excess, float(abs(errors[row])), float(model.condition[row]), row)


def _least_change(by_data: Doubles, errors: Doubles) -> tuple[float, Doubles]:
    """A lower bound on the largest entry of any z = (Δx, Δf) with D·Δx + Δf = e, and the shortest such Δx.

    The shortest z is Mᵀy for M = [D I]. Any other z′ has the same yᵀe, so ‖z‖₂² = zᵀz′ ≤ ‖z‖₁·‖z′‖∞.
    """
    size = abs(errors).max()
    if not size:
        return 0.0, np.zeros(by_data.shape[1])
    z = np.linalg.lstsq(np.hstack([by_data, np.eye(len(errors))]), errors / size, rcond=0)[0]
    return float(size * (z @ z / abs(z).sum())), np.asarray(size * z[: by_data.shape[1]])


def unlimited(ctx: Context) -> Context:
    """The same precision and rounding, with no overflow and no underflow."""
    format = Format(ctx.accurate_bits, None)
    with suppress(ValueError):
        return in_format(ctx, Format(ctx.precision, None)) or context(format)
    return context(format)


def leaves_the_range(model: Model) -> bool:
    ctx, peaks = model.tape.target, model.derivatives.roundings.peak
    tiny = (peaks > 0) & (peaks < ctx.smallest_normal / ctx.unit_roundoff)
    return bool(tiny.any() or (peaks > ctx.largest).any())


def beyond_first_order(runs: Runs, model: Model, results: Results, backward: bool) -> float:
    """The excess of a run, judged by exact runs on changed data, and not by derivatives alone.

    These see what derivatives miss: a jump, a point where the slope is zero, and curvature.
    """
    errors = model.errors(results)
    assert errors is not None
    allowed = np.maximum(model.condition, _largest_effect(runs, model, errors))
    forward = float((abs(errors) / allowed).max())
    if not (backward and model.has_backward):
        return forward
    if (allowed > 10 * model.condition).any():
        return forward
    return max(forward, min(_backward_errors(runs, model, results), default=0.0))


def _changed(model: Model, change: Doubles) -> list[Storage]:
    """The data, moved by `change` in units of u."""
    data = model.call.data
    with mpfr_context(model.tape.bits):
        start = as_mpfr(np.concatenate([x.ravel() for x in data]))
        moved = start + as_mpfr(change) * model.data_scale * model.tape.target.unit_roundoff
    parts = np.split(moved, np.cumsum([x.size for x in data])[:-1])
    return [part.reshape(x.shape) for part, x in zip(parts, data, strict=True)]


def _largest_effect(runs: Runs, model: Model, errors: Doubles) -> Doubles:
    rng = np.random.default_rng(0)
    worst = np.sign(model.by_data[(abs(errors) / model.condition).argmax()])
    effect = np.zeros(len(errors))
    for signs in [worst, -worst, *rng.choice([-1.0, 1.0], (_TRIES, len(worst)))]:
        results = _exact_run(runs, model, _CHANGE * signs)
        if results is None:  # the change has left the domain
            continue
        moved = model.errors(results)
        if moved is not None:
            effect = np.maximum(effect, np.where(np.isfinite(moved), abs(moved), 0))
    return effect / _CHANGE


def stands_changes(runs: Runs, model: Model, size: float) -> bool:
    """Whether exact runs still succeed when the data change by `size` times u."""
    for signs in np.random.default_rng(0).choice([-1.0, 1.0], (_TRIES // 2, len(model.data_scale))):
        for change in (size * signs, -size * signs):
            if measured(model, _exact_run(runs, model, change), backward=False) is None:
                return False
    return True


def _exact_run(runs: Runs, model: Model, change: Doubles) -> Results | None:
    return attempt(lambda: runs.taped(model.call, _changed(model, change))[1])


def _backward_errors(runs: Runs, model: Model, results: Results) -> Iterator[float]:
    """Newton's method seeks the data whose exact result is the computed one. Each step gives a bound."""
    computed, change = comparable(results, model.exact), np.zeros(len(model.data_scale))
    for _ in range(_NEWTON_STEPS):
        try:
            found = jacobians(runs.taped(model.call, _changed(model, change))[0])
            with mpfr_context(model.tape.bits):
                left = model.scaled(computed - found.values)
                slopes = np.hstack(found.by_inputs)[model.rows] * model.data_scale / model.scale[:, None]
            by_data = to_doubles(slopes)
            if not (np.isfinite(by_data).all() and np.isfinite(left).all()):
                return
            size, change = _least_change(by_data, left + by_data @ change)
        except Exception:  # the change is so large that it has left the domain
            return
        yield size if math.isfinite(size) else math.inf
