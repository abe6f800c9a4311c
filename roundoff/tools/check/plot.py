"""The errors of a check against κ, with the bound and the range of the hypothesis."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from roundoff.experiments.curve import Point
from roundoff.files.writing import FilePath
from roundoff.output.curve_plot import draw_curves
from roundoff.output.figures import Canvas
from roundoff.theory.lemma import Lemma
from roundoff.tools.check.lemma_plot import draw_lemma
from roundoff.tools.check.verdicts import Case, Verification
from roundoff.tools.check.wording import claim_title, claim_verdict, latex


def plot_checks(results: Sequence[Verification], path: FilePath | None = None, **look: Any) -> Figure:
    canvas = Canvas(**look)
    return canvas.finish(draw_checks(canvas, results), path)


def draw_checks(canvas: Canvas, results: Sequence[Verification]) -> str:
    """Returns the usual title."""
    if len(results) == 1 and isinstance(lemma := results[0].claim, Lemma):
        draw_lemma(canvas, lemma, results[0].cases)
    else:
        draw_curves(canvas, *(result.cases for result in results), overlay=_draw_claim)
    return "; ".join(f"{claim_title(one)}: {claim_verdict(one)}" for one in results)


def _draw_claim(axes: Axes, curves: Sequence[Case]) -> None:
    case = curves[0]
    bound = sorted((p.log10_x, p.log10_bound) for c in curves for p in c.points if p.log10_bound is not None)
    if bound:
        label = f"bound ${latex(case.bound)}$"
        axes.plot(
            [x for x, _ in bound],
            [y for _, y in bound],
            color="black",
            linewidth=1.3,
            label=label,
            zorder=1.8,
        )
    for point in (curve.found for curve in curves if curve.found):
        _draw_find(axes, point)
    left, right = axes.get_xlim()
    if case.log10_limit < right:
        axes.axvspan(
            max(left, case.log10_limit), right, color="0.88", label="outside the hypothesis", zorder=0
        )
        axes.set_xlim(left, right)


def _draw_find(axes: Axes, point: Point) -> None:
    """A counterexample from outside the sweep, joined to its own bound, which may be that of another size."""
    bottom, top = axes.get_ylim()
    height = top - 0.1 * (top - bottom) if point.log10_error is None else point.log10_error
    if point.log10_bound is not None and math.isfinite(point.log10_bound):
        axes.plot([point.log10_x] * 2, [point.log10_bound, height], "_:", color="black", linewidth=0.9)
        bottom = min(bottom, point.log10_bound - 0.3)
    axes.plot(point.log10_x, height, "*", color="#D55E00", markersize=11, label="counterexample", zorder=3)
    axes.set_ylim(bottom, max(top, height + 0.07 * (height - bottom)))
