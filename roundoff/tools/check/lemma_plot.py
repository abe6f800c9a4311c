"""A lemma's ratios against κ: a row for each inequality, and a column for each context."""

from collections.abc import Sequence
from itertools import product
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.textpath import TextPath

from roundoff.output.figures import (
    Canvas,
    curve_style,
    decade_axes,
    literal_text,
    power_of_ten,
)
from roundoff.output.numbers import decimals
from roundoff.theory.lemma import Inequality, Lemma
from roundoff.tools.check.lemma_check import label_of
from roundoff.tools.check.verdicts import Case, Verdict
from roundoff.tools.check.wording import inequality_phrase, latex

_PANEL_WIDTH, _PANEL_HEIGHT = 3.5, 2.0
_LOG10_LOWEST = -3.0
"""Ratios may fall by a hundred decades, which would flatten those that matter."""


def draw_lemma(canvas: Canvas, lemma: Lemma, cases: Sequence[Case]) -> None:
    contexts = list(dict.fromkeys(case.context for case in cases))
    runs = list(dict.fromkeys(map(_run, cases)))
    places, columns = list(product(lemma.inequalities, contexts)), canvas.columns(len(contexts), 2.9)
    height = len(places) / columns * _PANEL_HEIGHT + 0.3 + 0.15 * len(runs) / columns
    panels = canvas.panels(len(places), columns, columns * _PANEL_WIDTH, height)
    for axes, (label, context) in zip(panels, places, strict=True):
        _draw_panel(axes, [c for c in cases if (label_of(c), c.context) == (label, context)], runs)
        axes.set_title(_heading(label, lemma.inequalities[label]), fontsize=9)
        axes.set_xlabel(rf"$\kappa$, in {literal_text(context)}", fontsize=9)
        axes.set_ylabel("ratio", fontsize=9)
    keys = [Line2D([], [], **_dots(index), label=literal_text(run)) for index, run in enumerate(runs)]
    key: dict[str, Any] = {
        "handles": keys,
        "title": f"ratios below {power_of_ten(_LOG10_LOWEST)} are drawn there",
    }
    canvas.legend(key, {"ncols": columns, "fontsize": 7.5, "title_fontsize": 7.5})


def _heading(label: str, inequality: Inequality) -> str:
    """The inequality, typeset; only its left side if all of it would not fit above a panel."""
    phrase = inequality_phrase(inequality)
    pieces = [part.replace("≤", r"\leq") if isinstance(part, str) else latex(part) for part in phrase]
    whole = f"{label} ${' '.join(pieces)}$"
    fits = TextPath((0, 0), whole, size=9).get_extents().width < 0.85 * 72 * _PANEL_WIDTH
    return whole if fits else rf"{label} ${pieces[0]} \leq \ldots$"


def _run(case: Case) -> str:
    return f"{case.algorithm}, {case.family}"


def _dots(index: int) -> dict[str, Any]:
    return curve_style(index) | {"linestyle": "none", "markersize": 3.5}


def _draw_panel(axes: Axes, cases: Sequence[Case], runs: Sequence[str]) -> None:
    axes.axhline(0, color="black", linewidth=1, zorder=1.8)
    top = 1.0
    for case in cases:
        index = runs.index(_run(case))
        ran = [(p.log10_x, p.log10_error - case.log10_u) for p in case.points if p.log10_error is not None]
        top = max([top, *(y for _, y in ran)])
        style = _dots(index)
        if case.verdict == Verdict.VIOLATED:
            slope = f", slope {decimals(case.fit.slope)}" if case.fit else ""
            style |= {"markerfacecolor": style["color"], "label": f"violated{slope}"}
        axes.plot([x for x, _ in ran], [max(y, _LOG10_LOWEST) for _, y in ran], **style)
    margin = 0.07 * (top - _LOG10_LOWEST)
    axes.set_ylim(_LOG10_LOWEST - margin, top + margin)
    decade_axes(axes)
    if any(case.verdict == Verdict.VIOLATED for case in cases):
        axes.legend(fontsize=7.5)
