"""The κ-plot: errors against the condition number, with the guides u·κ and u·κ² and the breakdowns."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from roundoff.experiments.subjects import known_measures
from roundoff.output.figures import Canvas, curve_style, decade_axes, literal_text
from roundoff.output.labels import MEASURE_TITLES
from roundoff.output.result import NothingToPlot
from roundoff.output.widths import Title, Width
from roundoff.theory.claim import several

if TYPE_CHECKING:
    from roundoff.tools.kappa_plot.kappa_curves import Curves

_GUIDES = {1: ("$u\\,\\kappa$", (0, (6, 3))), 2: ("$u\\,\\kappa^2$", (0, (1, 2)))}
_PANEL_INCHES = 4.3, 4.2
_BREAKDOWN_ROW = 0.028
"""The height of one curve's row of breakdowns, as a fraction of the curves' own."""


def kappa_plot(
    curves: Curves | Sequence[Curves],
    measures: str | Iterable[str] | None = None,
    *,
    width: Width = None,
    title: Title = None,
    ax: Any = None,
) -> Figure:
    """A figure of the errors against κ, with a panel for each measure and a shared legend.

    Args:
        curves: from `kappa_curves`. Several, of the same methods, get a row of panels each.
        measures: any of "loo", "residual" and "cholesky_residual"; by default all that were taken.
        width: "column", "page", inches, or a length such as "8.5cm".
        title: text, or True for the usual one.
        ax: your own Axes to draw into, one for each panel.

    Examples:
        >>> import roundoff as ro
        >>> curves = ro.kappa_curves(["MGS", "CholQR"], m=12, p=3)
        >>> ro.kappa_plot(curves, "loo", width="column").savefig("loo.pdf")
    """
    canvas = Canvas(width, title, ax)
    return canvas.finish(draw_kappa_plot(canvas, several(curves), measures))


def draw_kappa_plot(canvas: Canvas, studies: Sequence[Curves], measures: str | Iterable[str] | None) -> str:
    """Returns the usual title."""
    if not studies or any(list(study.outcomes) != list(studies[0].outcomes) for study in studies):
        raise ValueError("the rows of a κ-plot share one legend, so give Curves of the same methods")
    measures = studies[0].measures if measures is None else known_measures(measures)
    labels = [literal_text(label) for label in studies[0].outcomes]
    across = canvas.columns(len(measures), 2.2)
    wide = canvas.width or max(_PANEL_INCHES[0] * across, 6)
    entry = (0.7 + 0.075 * max(map(len, labels))) * (0.75 if canvas.width else 1)
    columns = max(1, min(int(wide / entry), len(labels) + len(_GUIDES)))
    high = min(_PANEL_INCHES[1], 0.5 + 0.7 * wide / across) * math.ceil(len(measures) / across)
    height = 0.18 * math.ceil((len(labels) + len(_GUIDES)) / columns)
    height += sum(high + 0.1 * len(study.breakdowns()) for study in studies)
    places = list(product(studies, measures))
    panels = canvas.panels(len(places), across, wide, height)
    for axes, (study, measure) in zip(panels, places, strict=True):
        lines = _draw_panel(axes, study, measure)
        if len(studies) > 1:
            axes.set_title(literal_text(textwrap.fill(study.title, int(12 * wide / across))), fontsize=9)
    key: dict[str, Any] = {"handles": lines, "labels": [*labels, *(name for name, _ in _GUIDES.values())]}
    canvas.legend(key, {"ncols": columns, "fontsize": 7.5 if canvas.width else 9, "handlelength": 3}, ncols=2)
    return "; ".join(study.title for study in studies)


def _draw_panel(axes: Axes, curves: Curves, measure: str) -> list[Line2D]:
    """One panel. Returns the lines for a legend: the curves, then the guides. A singular matrix has no place
    on the κ axis, and an error of exactly zero none on the other."""
    x = np.array(curves.log10_kappas)
    if not np.isfinite(x).any():
        raise NothingToPlot("every matrix is singular, so there is no κ to plot against; use a heat map")
    errors = np.array([curves.log10_errors(label, measure) for label in curves.outcomes])
    lines = [
        axes.plot(x, y, label=literal_text(label), **curve_style(index))[0]
        for index, (label, y) in enumerate(zip(curves.outcomes, errors, strict=True))
    ]
    shown = np.append(errors[np.isfinite(errors) & np.isfinite(x)], curves.log10_u)
    margin = 0.03 * -curves.log10_u
    bottom, top = shown.min() - margin, max(shown.max(), 0) + margin
    left, right = x[np.isfinite(x)].min(), x[np.isfinite(x)].max()
    padding = 0.03 * (right - left) or 0.5
    ends = np.array([left - padding, right + padding])
    for power, (name, dashes) in _GUIDES.items():
        span = np.minimum(ends, (top - curves.log10_u) / power)
        guide = {"color": "0.45", "linestyle": dashes, "linewidth": 1.3, "zorder": 1}
        lines += axes.plot(span, curves.log10_u + power * span, label=name, **guide)  # type: ignore[arg-type]

    decade_axes(axes)
    axes.set(xlim=ends, xlabel="Condition number $\\kappa$")
    axes.set_ylabel(MEASURE_TITLES[measure])
    ticks = MaxNLocator(nbins=6, integer=True, steps=[1, 2, 4, 5, 10]).tick_values(bottom, top)
    axes.set_yticks([tick for tick in ticks if bottom <= tick <= top])
    axes.set_ylim(bottom, _draw_breakdowns(axes, curves, top, _BREAKDOWN_ROW * (top - bottom)))
    return lines


def _draw_breakdowns(axes: Axes, curves: Curves, floor: float, step: float) -> float:
    """A band above the curves, with a row of filled markers for each that broke down. Returns its top."""
    broken = curves.breakdowns()
    if not broken:
        return floor
    ceiling = floor + step * (len(broken) + 1)
    axes.axhspan(floor, ceiling, color="0.93", linewidth=0, zorder=1.5)
    for row, (index, xs) in enumerate(broken.items(), start=1):
        style = curve_style(index)
        style |= {"linestyle": "none", "markerfacecolor": style["color"], "markersize": 4}
        axes.plot(xs, [ceiling - step * row] * len(xs), **style)
    middle = (floor + ceiling) / 2
    axes.text(
        0.02,
        middle,
        "breakdown",
        transform=axes.get_yaxis_transform(),
        va="center",
        fontsize=6.5,
        color="0.3",
    )
    return ceiling
