"""What the tape says of one input: the problem's condition, and the worst error to first order.

All is scaled: a result by its largest entry, and a change of the data by each array's largest entry; or, if
`componentwise`, each by itself. So errors and condition numbers are plain numbers, in units of u.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from roundoff.adapter.lines import Step
from roundoff.arithmetic.exact import Doubles, Indices, Storage, mpfr_context, to_doubles
from roundoff.program.results import Results
from roundoff.tape.sweeps import Jacobians, jacobians
from roundoff.tape.tape import Tape
from roundoff.tools.stability.calls import Call
from roundoff.tools.stability.runs import comparable

_HOPELESS = 0.1
"""Where u·κ is above this, no method gets a digit right, and first order says nothing."""
_LARGEST_BACKWARD_KAPPA = 1e12
"""Backward errors are found in doubles, which leave them uncertain by 1e-16·κ."""


@dataclass(frozen=True, eq=False)
class Model:
    call: Call
    tape: Tape
    exact: Results
    derivatives: Jacobians
    data_scale: Doubles
    rows: Indices
    """The entries of the results that can be graded here. The arrays below have a row for each."""
    scale: Storage
    by_data: Doubles
    by_roundings: Doubles
    condition: Doubles
    """What a change of the data and of the result by u can do. It is the same throughout one result, unless
    the measure is componentwise."""

    @property
    def forward(self) -> float:
        """The worst error over what the condition allows."""
        return float(self._ratios.max(initial=0))

    @cached_property
    def _ratios(self) -> Doubles:
        return np.asarray(abs(self.by_roundings).sum(axis=1) / self.condition)

    @property
    def is_whole(self) -> bool:
        """Whether every entry of the results that is not zero can be graded."""
        return not np.delete(self.derivatives.values, self.rows).any()

    @property
    def has_backward(self) -> bool:
        return 1 < len(self.rows) and self.condition.max() <= _LARGEST_BACKWARD_KAPPA

    @cached_property
    def backward(self) -> float:
        """The size of the smallest changes that explain the roundings, as a root of a sum of squares."""
        return float(np.linalg.norm(self._explained)) if self.has_backward else self.forward

    @cached_property
    def _explained(self) -> Doubles:
        """With D = UΣVᵀ, the smallest (Δx, Δf) with D·Δx + Δf = e has the length of (Σ² + I)^(−1/2)·Uᵀe."""
        count = len(self.rows)
        padded = np.hstack([self.by_data, np.zeros((count, max(0, count - self.by_data.shape[1])))])
        U, sigma, _ = np.linalg.svd(padded, full_matrices=False)
        return np.asarray(U.T @ self.by_roundings / np.hypot(sigma, 1)[:, None])

    def shares(self, backward: bool) -> dict[Step, float]:
        """Each line's part of the worst error, the largest first."""
        if backward and self.has_backward:
            parts = np.linalg.norm(self._explained, axis=0)
        else:
            parts = abs(self.by_roundings[self._ratios.argmax()])
        shares: dict[Step, float] = {}
        for step, part in zip(self.derivatives.steps, parts / (parts.sum() or 1), strict=True):
            if step is not None:
                shares[step] = shares.get(step, 0) + float(part)
        return dict(sorted(shares.items(), key=lambda item: -item[1]))

    def scaled(self, entries: Storage) -> Doubles:
        """Numbers that stand for the entries of the results, on the scale of the errors."""
        with mpfr_context(self.tape.bits), np.errstate(all="ignore"):
            return to_doubles(entries[self.rows] / self.scale / self.tape.target.unit_roundoff)

    def errors(self, results: Results) -> Doubles | None:
        """The errors in units of u; None if the results cannot be compared with the exact ones."""
        entries = comparable(results, self.exact)
        if entries is None:
            return None
        with mpfr_context(self.tape.bits), np.errstate(all="ignore"):
            errors = self.scaled(entries - self.derivatives.values)
        return np.where(np.isnan(errors), math.inf, errors)

    def place_of(self, row: int) -> tuple[str, tuple[int, ...]]:
        """The result that holds one of the `rows`, and the place in it."""
        places = [
            (name, place)
            for name, part in zip(self.exact.arrays, self.tape.outputs, strict=True)
            for place in np.ndindex(part.shape)
        ]
        return places[int(self.rows[row])]


def model_of(call: Call, tape: Tape, exact: Results, componentwise: bool) -> Model:
    found, ctx = jacobians(tape), tape.target
    data_scale = _joined([abs(x) for x in call.data], componentwise)
    with mpfr_context(53), np.errstate(all="ignore"):
        sizes = _joined([abs(tape.values[part.ravel()]) for part in tape.outputs], componentwise)
        fits = (sizes > ctx.smallest_normal) & (sizes <= ctx.largest) & (sizes < math.inf)
        scale = np.where(fits, sizes, math.inf)
        by_data = to_doubles(np.hstack(found.by_inputs) * data_scale / scale[:, None])
        by_roundings = to_doubles(found.by_roundings / scale[:, None])
        ends = np.cumsum([part.size for part in tape.outputs])[:-1]
        condition = 1 + _joined(np.split(abs(by_data).sum(axis=1), ends), componentwise)
        worst = _joined(np.split(abs(by_roundings).sum(axis=1), ends), componentwise)
    # A result that is zero for all data, like the error term of TwoSum, shows only the tape's own noise.
    is_signal = worst < 2.0 ** min(tape.bits // 2, 1000)
    rows = np.flatnonzero(fits & is_signal & (condition * float(ctx.unit_roundoff) <= _HOPELESS))
    arrays = (x[rows] for x in (scale, by_data, by_roundings, condition))
    return Model(call, tape, exact, found, data_scale, rows, *arrays)


def _joined(sizes: list[Storage], componentwise: bool) -> Storage:
    """The sizes in one row. Unless `componentwise`, each is replaced by the largest in its array."""
    if not componentwise:
        sizes = [np.full(np.size(x), np.max(x), np.asarray(x).dtype) for x in sizes]
    return np.concatenate([np.ravel(x) for x in sizes])
