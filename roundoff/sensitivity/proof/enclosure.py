"""One path over many boxes at once: a sweep forwards for the ranges, and one backwards for the error."""

import numpy as np

from roundoff.sensitivity.proof.affine import Forms, Values, where_moving
from roundoff.sensitivity.proof.drift import Drift, after_rounding, carried
from roundoff.sensitivity.proof.grids import Rounded
from roundoff.sensitivity.proof.intervals import ONE, ZERO, Doubles, Interval, Mask, over
from roundoff.sensitivity.proof.operations import LIKE_IDENTITY, LINEAR, STEPS, enclosed, signed
from roundoff.sensitivity.proof.schedule import Group, Rows, Schedule

SOUND = np.iinfo(np.intp).max
_ADJOINTS_AT_ONCE = 1_000_000
_MOST_ADJOINTS = 10_000_000
"""With more results than this allows, the sweep forwards has to do alone."""
_LONG = 30
"""In a shorter chain the sweep backwards is sharp enough, and forms for the errors only cost time."""
_KEEP_UNIT = (*LINEAR, "absolute", "max", "min")


class Enclosure:
    """Each array has a row for each node, and a column for each box.

    Args:
        boxes: a row for each input.
        counted: the roundings that count, if not all. That is for sharing out a bound, and proves nothing.
    """

    def __init__(self, schedule: Schedule, boxes: Interval, counted: Mask | None = None) -> None:
        self._schedule, self._counted = schedule, counted
        shape = (len(schedule.nodes), boxes.lo.shape[1])
        self.values = Interval.zeros(shape)
        """Holds the true value, the computed one, and that of any run that stops rounding at some point."""
        self.drift = Drift(*np.zeros((3, *shape)))
        self.trouble = np.full(shape, SOUND)
        """The first node on the way that may be undefined or overflow. Past it the other arrays mean
        nothing."""
        self.is_undefined = np.zeros(shape, bool)
        self._errors = Interval.zeros(shape)
        self._units = np.zeros(shape)  # the computed value is a multiple of it
        self._slopes: dict[int, Interval] = {}
        self._value_forms = Values(*shape) if schedule.is_affine else None
        self._error_forms = Forms(*shape) if schedule.is_affine and len(schedule.groups) > _LONG else None
        for group in schedule.groups:
            if group.operands.size:
                self._operate(group)
            else:
                self._begin(group, boxes)

    def _begin(self, group: Group, boxes: Interval) -> None:
        rows, grid = group.rows, group.first.grid
        if group.first.operation == "input":
            values = boxes[[node.parameter for node in self._schedule.nodes[rows]]]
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
        units = self._units_before_rounding(group)
        if node.grid is None:
            zeros = np.zeros_like(z.lo)
            rounded = Rounded(z, Interval(zeros), zeros, zeros, zeros != 0)
        elif node.operation == "sum":
            rounded, units = node.grid.in_any_order(X, z), np.zeros(())
        elif node.operation == "norm":
            rounded = node.grid.within(z, node.parameter)
        else:
            rounded = node.grid.rounded(z, units, node.bits <= node.grid.format.precision)
            if node.operation in LIKE_IDENTITY and node.grid.keeps_tiny_numbers:
                relative = np.full_like(z.lo, node.grid.unit_roundoff)
                rounded = rounded._replace(relative=relative, floor=np.zeros_like(z.lo))
        self._store(group, rounded, drift, units, np.isnan(z.lo) | np.isnan(z.hi), is_cut)
        if node.operation not in LINEAR:
            self._slopes[group.rows.start] = slopes.unless(is_cut, ZERO)

    def _units_before_rounding(self, group: Group) -> Doubles:
        operation, units = group.first.operation, self._units[group.operands]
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

    def bounds(self, results: Rows, boxes: Rows, is_relative: bool) -> Doubles:
        """On the error of each of these nodes, in its box."""
        values, drift = self.values[results, boxes], self.drift.of((results, boxes))
        absolute = drift.absolute.copy()
        nodes = len(self._schedule.nodes)
        if nodes * len(results) <= _MOST_ADJOINTS:
            step = max(1, _ADJOINTS_AT_ONCE // nodes)
            for some in (slice(first, first + step) for first in range(0, len(results), step)):
                absolute[some] = np.fmin(absolute[some], self._backward(results[some], boxes[some]))
        bounds = absolute
        if is_relative:
            bounds = np.minimum(over(absolute, values.least), drift.only_relative(values))
        return np.where((self.trouble[results, boxes] == SOUND) & ~np.isnan(bounds), bounds, np.inf)

    def _backward(self, results: Rows, boxes: Rows) -> Doubles:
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
