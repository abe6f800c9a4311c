"""One factorization's figures as text and as JSON."""

import math
from collections.abc import Sequence

from roundoff.output.labels import measure_name
from roundoff.output.numbers import json_number
from roundoff.output.table import Table
from roundoff.output.terminal import labelled
from roundoff.text.phrases import short_from_log10, short_number
from roundoff.tools.compare.runs import BlockErrors, MethodRun

_SPOILT = "has spoilt the result, and the theorems assume none; scale the matrix by a power of two"
HIDDEN_CONSTANT = "Bounds and limits on κ leave out the constant in O(ε), which grows with the size."


def theory_text(run: MethodRun) -> str:
    if run.spoilt_by:
        return f"{run.spoilt_by} {_SPOILT}"
    if (guarantee := run.guarantee) is None:
        return "roundoff knows no theorem for this choice"
    limit = "" if guarantee.log10_limit == math.inf else short_from_log10(guarantee.log10_limit)
    if guarantee.log10_bound is None:
        return f"the theorem ({guarantee.name}) needs {f'κ ≤ {limit}' if limit else 'full rank'}"
    reach = f"this κ, up to {limit}," if limit else "any κ,"
    if guarantee.log10_bound >= 0:
        size = "above 1"
    else:
        size = f"of order {short_from_log10(guarantee.log10_bound, 1)}"
    return f"a theorem ({guarantee.name}) covers {reach} with a bound {size}"


def run_text(run: MethodRun, space: str | None = None) -> str:
    """In another `space`, R is no Cholesky factor of XᵀX."""
    cholesky = ("Cholesky residual", f"{short_number(run.cholesky_residual, 3):<10} ‖XᵀX − RᵀR‖ / ‖X‖²")
    return labelled(
        ("sync points", str(run.syncs)),
        ("loss of orthogonality", f"{short_number(run.loo, 3):<10} {measure_name('loo', space)}"),
        ("residual", f"{short_number(run.residual, 3):<10} ‖X − QR‖ / ‖X‖"),
        *([] if space else [cholesky]),
        ("theory", theory_text(run)),
        *([("", run.guarantee.source), ("", HIDDEN_CONSTANT)] if run.guarantee else []),
    )


def block_table(blocks: Sequence[BlockErrors]) -> Table:
    rows = [
        (b.block, "-".join(map(str, sorted({b.first_column, b.last_column}))), b.kappa, b.loo, b.loo_within)
        for b in blocks
    ]
    return Table(("block", "columns", "κ so far", "LOO so far", "LOO within"), rows)


def run_json(run: MethodRun) -> dict[str, object]:
    measures = ("kappa", "loo", "residual", "cholesky_residual")
    covering = run.guarantee if run.covered else None
    return {
        "method": run.method,
        "context": run.context,
        "syncs": run.syncs,
        **{name: json_number(getattr(run, name)) for name in measures},
        "theorem": covering and covering.name,
        "log10_bound": covering and covering.log10_bound,
        "failure": run.failure,
        "reason": run.reason,
        "underflow": run.underflow,
        "overflow": run.overflow,
    }


def block_json(block: BlockErrors) -> dict[str, object]:
    return {
        key: value if isinstance(value, int) else json_number(value) for key, value in block._asdict().items()
    }
