"""An explanation as a bar for each line."""

import math

from roundoff.output.figures import Canvas, literal_text
from roundoff.output.labels import variable_latex
from roundoff.output.numbers import decimals, latex_number
from roundoff.program.lines import Line
from roundoff.text.phrases import short_number
from roundoff.tools.explain.listing import NO_EFFECT, Findings, error_in_words, power_of, shade, weight


def draw_bars(found: Findings, canvas: Canvas) -> None:
    lines, width = found.lines, canvas.width or 7
    (axes,) = canvas.panels(1, 1, min(width, 7) * 0.5 + 3.5, 1.1 + 0.3 * len(lines))
    weights = [weight(line, found) for line in lines]
    finite = [one for one in weights if math.isfinite(one)]
    start, end = min(0, math.floor(min(finite, default=0) + 0.2)), max([1, *finite])
    if found.error is None:
        meaning = f"exponent of ${variable_latex(found.variable)}$"
    else:
        meaning = r"$\log_{10}$ of the error, in units of $u$"
        start -= 1  # so that the smallest error still has a bar
    bars = axes.barh(
        range(len(lines)),
        [min(max(one, start), end) - start for one in weights],
        left=start,
        color=[shade(line, found) for line in lines],
        edgecolor="0.3",
        linewidth=0.6,
    )
    axes.bar_label(bars, [_finding(line, found) for line in lines], padding=3, fontsize=8)
    room = int(8 * (canvas.width or 6))
    names = [literal_text(f"{line.lineno}  {line.step or _cut(line.source.strip(), room)}") for line in lines]
    axes.set_yticks(range(len(lines)), names, fontsize=8, family="monospace")
    room_for_labels = max(0.45, 2.7 / width) * (end - start)
    axes.set(xlim=(start, end + room_for_labels), ylim=(len(lines) - 0.5, -0.5), xlabel=meaning)
    axes.spines[["top", "right"]].set_visible(False)


def _finding(line: Line, found: Findings) -> str:
    if found.error is not None:
        size = error_in_words(line)
        if line.error and line.error < math.inf:
            size = rf"${latex_number(short_number(line.error))}\,u$"
        return ", ".join([size, *line.events])
    if line.exponent is None:
        return NO_EFFECT
    formula = rf"{latex_number(short_number(line.constant, 1))}\,u"
    if power_of(found.variable, line.exponent):
        formula += rf"\,{variable_latex(found.variable)}^{{{decimals(line.exponent)}}}"
    return f"${formula}$"


def _cut(text: str, room: int) -> str:
    return text if len(text) <= room else f"{text[:room]}…"
