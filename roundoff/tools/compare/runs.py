"""One method on one matrix in one context: its errors, in all and block by block."""

import math
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from roundoff.algorithms.factorization import Algorithm
from roundoff.arithmetic.array import Array
from roundoff.arithmetic.breakdown import OVERFLOW
from roundoff.arithmetic.exact import Real, log10
from roundoff.arithmetic.factory import in_format
from roundoff.arithmetic.formats import Format
from roundoff.experiments.engine import Outcome, run_subject
from roundoff.experiments.subjects import QRSubject
from roundoff.measures.leading_columns import leading_conditions, leading_losses
from roundoff.measures.qr_errors import loss_of_orthogonality
from roundoff.text.phrases import Progress
from roundoff.tools.compare.guarantee import Guarantee, guarantee
from roundoff.tools.compare.rounded_matrix import RoundedMatrix


@dataclass(frozen=True)
class MethodRun:
    """A factorization's figures. They are None if it failed, and `failure` then says how."""

    method: str
    context: str
    kappa: Real | None = None
    syncs: int | None = None
    loo: Real | None = None
    residual: Real | None = None
    cholesky_residual: Real | None = None
    guarantee: Guarantee | None = None
    failure: str | None = None
    """breakdown, or overflow or underflow if the matrix does not fit the format."""
    reason: str | None = None
    spoilt_by: str | None = None
    """underflow, or an overflow that gave no infinity, if it spoilt the result. No theorem covers that."""

    @property
    def underflow(self) -> bool:
        return self.spoilt_by == "underflow"

    @property
    def overflow(self) -> bool:
        return self.spoilt_by == "overflow"

    @property
    def error(self) -> Real:
        """The larger of the LOO and the residual; infinite after a failure."""
        if self.loo is None or self.residual is None:
            return math.inf
        return max(self.loo, self.residual)

    @property
    def covered(self) -> bool:
        """Whether κ meets the hypothesis of a proven bound."""
        return self.guarantee is not None and self.guarantee.log10_bound is not None


def describe_run(algorithm: Algorithm, matrix: RoundedMatrix, block_size: int, outcome: Outcome) -> MethodRun:
    run = MethodRun(algorithm.label, matrix.X.ctx.name, matrix.kappa, outcome.syncs, **outcome.errors)
    cause = _range_spoils(algorithm, matrix, block_size, outcome, run.error)
    run = replace(run, spoilt_by=cause)
    if outcome.breakdown:
        reason = f"{outcome.breakdown}, after {cause}" if cause else outcome.breakdown
        return replace(run, failure="breakdown", reason=reason)
    if cause:
        return run
    return replace(run, guarantee=guarantee(algorithm, matrix, block_size))


def _range_spoils(
    algorithm: Algorithm, matrix: RoundedMatrix, block_size: int, outcome: Outcome, error: Real
) -> str | None:
    """Tiny numbers underflow harmlessly all the time, and an overflow need not give infinity. Either matters
    if a wider exponent lowers the error."""
    ctx, u = matrix.X.ctx, matrix.X.ctx.unit_roundoff
    if not ctx.smallest_normal or error <= 4 * u or (outcome.cause and outcome.cause.reason == OVERFLOW):
        return None
    log10_top = matrix.X.max_exponent() * math.log10(2)
    log10_shortest = log10_top - min(log10(matrix.kappa), -log10(u))
    underflows = log10_shortest <= log10(ctx.smallest_factor) - log10(u) / 2
    overflows = 2 * log10_top + log10(len(matrix.X)) > log10(ctx.largest_sum) and (
        (np.linalg.norm(matrix.X.to_numpy() / math.sqrt(ctx.largest_sum), axis=0) >= 1).any()
    )
    if not (underflows or overflows):
        return None
    if (wide := in_format(ctx, Format(ctx.accurate_bits, 1023 if ctx.largest < 1e39 else None))) is None:
        return None
    again = run_subject(QRSubject(algorithm, ("loo", "residual")), [wide.array(matrix.X)], block_size)
    if again.breakdown or 4 * max(again.errors.values()) >= min(error, 1):
        return None
    return "overflow" if overflows else "underflow"


class BlockErrors(NamedTuple):
    """Blocks and columns count from 1. `kappa` and `loo` are those of all columns up to the block's last."""

    block: int
    first_column: int
    last_column: int
    kappa: Real
    loo: Real
    loo_within: Real


def block_errors(
    matrix: RoundedMatrix, Q: Array, block_size: int, most: int | None, progress: Progress
) -> list[BlockErrors]:
    """For every block or, if there are more than `most`, that many from the first to the last."""
    n = matrix.X.shape[1]
    p = -(-n // block_size)
    blocks = np.linspace(1, p, min(p, most or p)).round().astype(int).tolist()
    stops = [min(k * block_size, n) for k in blocks]
    kappas = chain(leading_conditions(matrix.X.data, stops[:-1]), [matrix.kappa])
    errors = []
    for k, stop, kappa, loo in zip(blocks, stops, kappas, leading_losses(Q.data, stops), strict=True):
        progress(f"measuring block {k} of {p}")
        start = (k - 1) * block_size
        errors.append(BlockErrors(k, start + 1, stop, kappa, loo, loss_of_orthogonality(Q[:, start:stop])))
    return errors
