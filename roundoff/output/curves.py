"""Fitted curves, described in a table's columns and in a title."""

from collections.abc import Sequence
from typing import Any, TypeAlias

from roundoff.output.labels import variable_name
from roundoff.output.numbers import decimals
from roundoff.text.phrases import short_from_log10

Sampled: TypeAlias = Any
"""Anything with the attributes of `experiments.curve.Curve`, which this package may not import."""


def curve_columns(curve: Sampled) -> tuple[dict[str, object], dict[str, object]]:
    """Return the columns that say what was run, and those that give the slope that it showed."""
    fit, interval = curve.fit, curve.interval
    fitted_range = fit and " to ".join(short_from_log10(fit.pairs[i][0], 1) for i in (0, -1))
    return {"algorithm": curve.algorithm, "context": curve.context, "family": curve.family}, {
        f"{variable_name(curve.variable)} fitted": fitted_range,
        "exponent": decimals(curve.measured_exponent),
        "95% interval": interval and " to ".join(str(decimals(end)) for end in interval),
    }


def curves_title(curves: Sequence[Sampled]) -> str:
    algorithms = dict.fromkeys(curve.algorithm for curve in curves)
    contexts = dict.fromkeys(curve.context for curve in curves)
    return f"{', '.join(algorithms)} in {', '.join(contexts)}"
