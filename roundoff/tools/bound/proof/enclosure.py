"""One path over many boxes at once: a sweep forwards for the ranges, and one backwards for the error."""

from collections.abc import Sequence

import numpy as np

from roundoff.arithmetic.exact import Doubles, Indices, Mask
from roundoff.tools.bound.proof.affine import Forms, Values, where_moving
from roundoff.tools.bound.proof.drift import Drift, after_rounding, carried
from roundoff.tools.bound.proof.facts import Facts, as_ranges, true_ranges
from roundoff.tools.bound.proof.grids import Rounded
from roundoff.tools.bound.proof.intervals import ONE, ZERO, Interval, over
from roundoff.tools.bound.proof.operations import LIKE_IDENTITY, LINEAR, STEPS, enclosed, signed
from roundoff.tools.bound.proof.schedule import LONG_CHAIN, Group, Schedule

SOUND = np.iinfo(np.intp).max
"""The entry of `Enclosure.trouble` for a node with no trouble on the way to it."""
_ADJOINTS_AT_ONCE = 1_000_000
_MOST_ADJOINTS = 10_000_000
"""With more results than this allows, the sweep forwards has to do alone."""
_VERY_LONG_CHAIN = 3000
"""With more groups, forms for the errors are as sharp as the sweep backwards, which would double the time."""
_KEEP_UNIT = (*LINEAR, "absolute", "max", "min")


class Enclosure:
    """The ranges and errors of a path. Each array has a row for each node, and a column for each box.

    Args:
        boxes: a row for each input.
        facts: for each box, what is presumed of the true values. It holds only the inputs that fit them.
        counted: the roundings that count, if not all. That is for sharing out a bound, and proves nothing.
    """

    def __init__(
        self, schedule: Schedule, boxes: Interval, facts: Sequence[Facts] = (), counted: Mask | None = None
    ) -> None:
        self._schedule, self._counted = schedule, counted
        shape = (len(schedule.nodes), boxes.lo.shape[1])
        self.truth: Interval | None = None
        """Ranges that hold the true values, if there are facts."""
        self.is_impossible = np.zeros(shape[1], bool)
        """For each box, whether no input fits its facts."""
        if any(facts):
            self.truth, self.is_impossible = true_ranges(schedule, boxes, as_ranges(schedule, facts))
        self.values = Interval.zeros(shape)
        """Ranges that hold the true value, the computed one, and that of a run that stops rounding midway."""
        self.drift = Drift(*np.zeros((3, *shape)))
        self.trouble = np.full(shape, SOUND)
        """The first node on the way that may be undefined or overflow. Past it the other arrays mean
        nothing."""
        self.is_undefined = np.zeros(shape, bool)
        self._errors = Interval.zeros(shape)
        self._units = np.zeros(shape)  # the computed value is a multiple of it
        self._slopes: dict[int, Interval] = {}
        self._value_forms = Values(schedule, shape[1]) if schedule.is_affine else None
        is_long = len(schedule.groups) > LONG_CHAIN
        self._error_forms = Forms(schedule, shape[1]) if schedule.is_affine and is_long else None
        for group in schedule.groups:
            if group.operands.size:
                self._operate(group)
            else:
                self._begin(group, boxes)

    def _begin(self, group: Group, boxes: Interval) -> None:
        rows, grid = group.rows, group.first.grid
        if group.first.operation == "input":
            values = boxes[[node.parameter for node in self._schedule.nodes[rows]]]
            if self.truth is not None:
                values = values.meet(self.truth[rows])
            error, units = ZERO, np.zeros(())
        else:
            values, error, units = self._schedule.constants(group)
        zeros = np.zeros(self._units[rows].shape)
        values, error = (Interval(x.lo + zeros, x.hi + zeros) for x in (values, error))
        overflows = grid.overflows(values) if grid else ~values.is_bounded
        rounded = Rounded(values, error, zeros, error.size, overflows)
        self._store(group, rounded, Drift(zeros, zeros, zeros), units, np.isnan(values.lo), np.array(True))

    def _operate(self, group: Group) -> None:
        node, X = group.first, self.values[group.operands]
        z, slopes = enclosed(node.operation, X)
        slopes, before = where_moving(group, X, slopes), self.drift.of(group.operands)
        if self._value_forms:
            z = self._value_forms.narrowed(group, X, z, slopes)
        drift, is_cut = carried(node.operation, before, X, z, slopes)
        if self._error_forms:
            by_forms = self._error_forms.combine(group, slopes, before.absolute)
            drift = drift._replace(absolute=np.fmin(drift.absolute, by_forms))
        if self.truth is not None:
            drift = drift.given(self.truth[group.rows])
            narrowed = z.meet(drift.about(self.truth[group.rows]))
            z = narrowed.unless(narrowed.is_empty | narrowed.is_undefined, z)
        units = self._units_before_rounding(group)
        rounded = self._rounded(group, X, z, units)
        self._store(group, rounded, drift, units, z.is_undefined, is_cut)
        if node.operation not in LINEAR:
            self._slopes[group.rows.start] = slopes.unless(is_cut, ZERO)

    def _rounded(self, group: Group, X: Interval, z: Interval, units: Doubles) -> Rounded:
        node, grid = group.first, group.first.grid
        if grid is None:
            zeros = np.zeros_like(z.lo)
            return Rounded(z, Interval(zeros), zeros, zeros, zeros != 0)
        if node.ulps:
            return grid.within_ulps(z, node.ulps)
        if node.operation == "sum":
            return grid.in_any_order(X, z)
        if node.operation == "norm":
            return grid.within(z, node.parameter)
        rounded = grid.rounded(z, units, node.bits <= grid.format.precision)
        if node.operation in LIKE_IDENTITY and grid.keeps_tiny_numbers:
            is_small = X[0].size <= 1  # a tiny sine may also come from a multiple of π
            return rounded._replace(
                relative=np.where(is_small, grid.unit_roundoff, rounded.relative),
                floor=np.where(is_small, 0, rounded.floor),
            )
        return rounded

    def _units_before_rounding(self, group: Group) -> Doubles:
        operation, units = group.first.operation, self._units[group.operands]
        if group.first.ulps or (operation == "sum" and group.first.grid):
            return np.zeros(())
        if operation in ("multiply", "square"):
            return np.asarray(np.nan_to_num(units[0] * units[-1], nan=0, posinf=2.0**1000))
        if operation in _KEEP_UNIT:
            return np.asarray(units.min(axis=0))
        return np.array(float(operation in STEPS))

    def _store(
        self, group: Group, rounded: Rounded, drift: Drift, units: Doubles, is_undefined: Mask, is_cut: Mask
    ) -> None:
        rows, grid = group.rows, group.first.grid
        values, error, relative, floor, overflows = rounded
        fails = is_undefined | overflows
        values, error = values.unless(fails, ONE), error.unless(fails, ZERO)
        inherited = self.trouble[group.operands].min(axis=0) if group.operands.size else SOUND
        self.trouble[rows] = np.minimum(
            inherited, np.where(fails, np.arange(rows.start, rows.stop)[:, None], SOUND)
        )
        self.is_undefined[rows], self.values[rows] = is_undefined, values
        if grid:
            units = np.maximum(units, grid.spacing(values.least))
        self._units[rows] = np.where(values.size == 0, np.inf, units)
        if self._value_forms:
            self._value_forms.close(group, values, error.size, is_cut | fails)
        if self._counted is not None:
            counts = self._counted[rows]
            error, relative, floor = error.unless(~counts, ZERO), relative * counts, floor * counts
        drift = after_rounding(drift, relative, floor, error.size, values)
        for whole, part in zip(self.drift, drift, strict=True):
            whole[rows] = np.where(fails, 0, part)
        if self._error_forms:
            self._error_forms.close(group, error.size, self.drift.absolute[rows], fails)
        # A node that is cut off from its operands takes all their errors as its own.
        if group.operands.size:
            error = error.unless(is_cut & ~fails, Interval.around(drift.absolute))
        self._errors[rows] = error

    def bounds(self, results: Indices, boxes: Indices, is_relative: bool) -> Doubles:
        """Bounds on the error of each of these nodes, in its box."""
        values, drift = self.values[results, boxes], self.drift.of((results, boxes))
        absolute = drift.absolute.copy()
        nodes = len(self._schedule.nodes)
        is_very_long = self._error_forms and len(self._schedule.groups) > _VERY_LONG_CHAIN
        if nodes * len(results) <= _MOST_ADJOINTS and not is_very_long:
            step = max(1, _ADJOINTS_AT_ONCE // nodes)
            for some in (slice(first, first + step) for first in range(0, len(results), step)):
                absolute[some] = np.fmin(absolute[some], self._backward(results[some], boxes[some]))
        bounds = absolute
        if is_relative:
            bounds = np.minimum(over(absolute, values.least), drift.only_relative(values))
        return np.where((self.trouble[results, boxes] == SOUND) & ~np.isnan(bounds), bounds, np.inf)

    def _backward(self, results: Indices, boxes: Indices) -> Doubles:
        """Σ over the nodes of (how the result follows that node) × (its error)."""
        adjoints = Interval.zeros((len(self._schedule.nodes), len(results)))
        adjoints[results, np.arange(len(results))] = ONE
        for group in reversed(self._schedule.groups):
            own = adjoints[group.rows]
            if not (group.operands.size and (own.lo.any() or own.hi.any())):
                continue
            if group.first.operation in LINEAR:
                shape = (*group.operands.shape, len(results))
                parts = signed(
                    group.first.operation, Interval(*(np.broadcast_to(x, shape) for x in (own.lo, own.hi)))
                )
            else:
                parts = self._slopes[group.rows.start][:, :, boxes] * own
            order, operands, starts = group.by_operand
            parts = Interval(*(x.reshape(len(order), -1)[order] for x in (parts.lo, parts.hi)))
            adjoints[operands] = adjoints[operands] + (
                parts if len(starts) == len(order) else parts.sums(starts)
            )
        errs = np.flatnonzero(self._errors.size.any(axis=1))
        if not len(errs):
            return np.zeros(len(results))
        return (adjoints[errs] * self._errors[errs][:, boxes]).sum().size
