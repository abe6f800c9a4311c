"""Affine arithmetic (Comba and Stolfi, 1993), which remembers that two numbers come from the same source.

Intervals alone take x − x for a wide range, and grow exponentially in a compensated sum or a recurrence. Here
a node's value, and its error too, is a centre + Σ termᵢ·εᵢ, with an unknown εᵢ in [−1, 1] for each node so
far.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from roundoff.arithmetic.exact import Doubles, Indices, Mask
from roundoff.tools.bound.proof.intervals import EPS, ZERO, Interval, plus, total
from roundoff.tools.bound.proof.operations import LINEAR, enclosed
from roundoff.tools.bound.proof.schedule import MOST_TERMS, Group, Schedule

_UNDERFLOW = 1e-300
"""An allowance that is far more than all that underflow can take from the terms of one form."""


def _slack(group: Group) -> float:
    """The relative error of the few sums and products that make a form."""
    return (len(group.operands) + 4) * EPS


class Form(NamedTuple):
    """The terms of one node, without those that are zero in every box."""

    unknowns: Indices
    """The numbers of the unknowns, in rising order."""
    terms: Doubles
    """A row for each unknown, and a column for each box."""


def _combination(forms: Sequence[Form], factors: Doubles) -> Form:
    unknowns = np.sort(np.concatenate([form.unknowns for form in forms]), kind="stable")
    is_first = np.ones(len(unknowns), bool)
    is_first[1:] = unknowns[1:] != unknowns[:-1]
    unknowns = unknowns[is_first]
    terms = np.zeros((len(unknowns), factors.shape[1]))
    for form, factor in zip(forms, factors, strict=True):
        if len(form.unknowns) == len(unknowns):
            terms += factor * form.terms
        elif len(form.unknowns):
            terms[unknowns.searchsorted(form.unknowns)] += factor * form.terms
    return Form(unknowns, terms)


def _shortened(form: Form) -> tuple[Form, Doubles]:
    """The largest terms, and a bound on the sum of the others. In a stable recurrence the old ones fade."""
    sizes = abs(form.terms)
    shares = np.nan_to_num(sizes / sizes.max(axis=0)).max(axis=1)
    is_kept = np.zeros(len(shares), bool)
    is_kept[np.argpartition(shares, -MOST_TERMS // 2)[-MOST_TERMS // 2 :]] = True
    is_kept &= shares > EPS
    return Form(form.unknowns[is_kept], form.terms[is_kept]), total(sizes[~is_kept])


class Forms:
    """The affine forms of all nodes, with the centre zero. Each group is first combined, and then closed."""

    def __init__(self, schedule: Schedule, boxes: int) -> None:
        self._forms: dict[int, Form] = {}
        self._radii, self._own = np.zeros((len(schedule.nodes), boxes)), np.zeros(0)
        self._used_last_by = schedule.used_last_by
        self._none = Form(np.zeros(0, np.intp), np.zeros((0, boxes)))

    def combine(
        self, group: Group, slopes: Interval, reaches: Doubles, more: Doubles | float = 0.0
    ) -> Doubles:
        """The radius of Σ sⱼ·xⱼ. Its middle slopes act on the forms. The rest of each slope acts on a number
        of at most its reach, and goes with `more` to the node's own unknown."""
        p = slopes.middle
        own = slopes.radius_about(p) * reaches + _slack(group) * abs(p) * self._radii[group.operands]
        self._own = (own.sum(axis=0) + more) * (1 + _slack(group)) + _UNDERFLOW
        for k, operands in enumerate(group.operands.T.tolist()):
            form = _combination([self._forms[row] for row in operands], p[:, k])
            if len(form.unknowns) > MOST_TERMS:
                form, dropped = _shortened(form)
                self._own[k] = plus(self._own[k], dropped)
            self._forms[group.rows.start + k] = form
            self._radii[group.rows.start + k] = total(abs(form.terms))
        return plus(self._radii[group.rows], self._own)

    def close(self, group: Group, rounding: Doubles, radius: Doubles, is_cut: Mask) -> Mask:
        """Add a rounding error. A form starts anew from `radius` if it is cut off, or says less than that."""
        rows = group.rows
        own = plus(self._own, rounding) if group.operands.size else radius
        is_new: Mask = is_cut | ~((own < radius) & np.isfinite(self._radii[rows]))
        own = np.where(is_new, radius, own)
        self._radii[rows] = plus(np.where(is_new, 0, self._radii[rows]), own)
        keeps_terms, has_own = np.asarray(~is_new.all(axis=1)), np.asarray(own.any(axis=1))
        for k, row in enumerate(range(rows.start, rows.stop)):
            unknowns, terms = self._forms[row] if keeps_terms[k] else self._none
            terms[:, is_new[k]] = 0
            if has_own[k]:
                unknowns, terms = np.concatenate([unknowns, [row]]), np.concatenate([terms, own[k, None]])
            self._forms[row] = Form(unknowns, terms)
        for row in self._used_last_by[rows.start]:
            del self._forms[row]
        return is_new


def where_moving(group: Group, X: Interval, slopes: Interval) -> Interval:
    """The slopes, with zero along an operand that has one value. There a slope may be infinite."""
    if group.first.operation in LINEAR:
        return slopes
    return slopes.unless(X.lo == X.hi, ZERO)


class Values:
    """The affine forms of the nodes' values, with their centres."""

    def __init__(self, schedule: Schedule, boxes: int) -> None:
        self._forms, self._centres = Forms(schedule, boxes), np.zeros((len(schedule.nodes), boxes))

    def narrowed(self, group: Group, X: Interval, z: Interval, slopes: Interval) -> Interval:
        """Narrow z where the forms know better. About a point m, f(x) = f(m) + Σ sⱼ·(xⱼ − mⱼ)."""
        m, at_m, reaches = np.zeros(()), ZERO, np.zeros(())
        if group.first.operation not in LINEAR:
            m = X.middle
            at_m, reaches = enclosed(group.first.operation, Interval(m))[0], X.radius_about(m)
        p, centres, centre = slopes.middle, self._centres[group.operands], at_m.middle
        sizes = abs(centre) + (abs(p) * (abs(centres) + abs(m))).sum(axis=0)
        radius = self._forms.combine(
            group, slopes, reaches, at_m.radius_about(centre) + _slack(group) * sizes
        )
        self._centres[group.rows] = centre + (p * (centres - m)).sum(axis=0)
        form = Interval(self._centres[group.rows]) + Interval.around(radius)
        return z.meet(form).unless(~(form.is_bounded & z.is_bounded), z)

    def close(self, group: Group, values: Interval, rounding: Doubles, is_cut: Mask) -> None:
        middle, centres = values.middle, self._centres[group.rows]
        is_new = self._forms.close(
            group, rounding, values.radius_about(middle), is_cut | ~np.isfinite(centres)
        )
        self._centres[group.rows] = np.where(is_new, middle, centres)
