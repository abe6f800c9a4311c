"""A picture of a format's numbers, and of where a value goes under each rounding mode."""

import math
from fractions import Fraction

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from roundoff.arithmetic.exact import Doubles, to_fraction
from roundoff.arithmetic.factory import context
from roundoff.arithmetic.formats import Format, as_format
from roundoff.arithmetic.options import ROUNDINGS
from roundoff.output.figures import COLOURS, literal_text, new_figure
from roundoff.tools.teach.bits import as_written

_MAX_TICKS = 160
_NORMAL, _SUBNORMAL, _VALUE = COLOURS[:3]


def plot_format(format: str | Format, value: object = None) -> Figure:
    """Plot the numbers of a format, the gaps between them and, if given, how `value` is rounded.

    The line shows all of a small format and a stretch of a large one; the gaps cover the whole range.

    Args:
        format: a `Format` with a limited range, or a name such as "fp16", "bf16" or "e4m3".
        value: a number, or text such as "0.1" or "1/3". A float of up to 12 digits stands for that decimal.

    Examples:
        >>> import roundoff as ro
        >>> ro.plot_format(ro.Format(precision=3, emax=2), value="1.3").savefig("toy.png")
    """
    format = as_format(format)
    if format.emax is None:
        raise ValueError(f"{format.name} has no end to draw; give a range, as in ro.Format(4, emax=3)")
    heights = [1.2, 2.4] if value is None else [1.2, 2.4, 2.6]
    figure = new_figure(8, sum(heights) + 1.2)
    panels = figure.subplots(len(heights), height_ratios=heights)
    figure.suptitle(f"{format.name}: {format.precision} bits, exponents {format.emin} to {format.emax}")
    _draw_line(panels[0], format)
    _draw_gaps(panels[1], format)
    if value is not None:
        _draw_roundings(panels[2], format, value)
    return figure


def _gap_above(format: Format, x: float) -> float:
    exponent = math.frexp(max(x, format.smallest_normal))[1]
    return math.ldexp(1, exponent - format.precision)


def _numbers_from(format: Format, start: float, count: int) -> Doubles:
    numbers = [start]
    while len(numbers) < count and numbers[-1] < format.largest:
        numbers.append(numbers[-1] + _gap_above(format, numbers[-1]))
    return np.array(numbers)


def _draw_line(axes: Axes, format: Format) -> None:
    numbers = _numbers_from(format, 0.0, _MAX_TICKS)
    unit, title = 1.0, f"All {len(numbers)} numbers from 0 to {format.largest:g}"
    if numbers[-1] < format.largest:
        # Too many for a picture: show where the gap first doubles or, if that too is dense, a stretch at 1.
        first_doublings = 2 ** (format.precision + 1) + 1
        if first_doublings > _MAX_TICKS:
            _draw_near_one(axes, format)
            return
        numbers, unit = numbers[:first_doublings], format.smallest_normal
        title = f"The first {len(numbers)} numbers, in units of $2^{{{format.emin}}}$"
    subnormal = (numbers > 0) & (numbers < format.smallest_normal)
    axes.vlines(numbers[~subnormal] / unit, -1, 1, color=_NORMAL, linewidth=1, label="normal or zero")
    axes.vlines(numbers[subnormal] / unit, -0.5, 0.5, color=_SUBNORMAL, linewidth=1, label="subnormal")
    _as_line(axes, title)


def _draw_near_one(axes: Axes, format: Format) -> None:
    gap = _gap_above(format, 1.0)
    below = 1.0 if format.emin == 0 else 0.5
    offsets = np.concatenate([np.arange(-16, 0, below), np.arange(17)])
    axes.vlines(offsets, -1, 1, color=_NORMAL, linewidth=1)
    axes.set_xticks(range(-16, 17, 8), ["1 − 32u", "1 − 16u", "1", "1 + 16u", "1 + 32u"])
    _as_line(axes, f"The numbers around 1, with u = $2^{{{-format.precision}}}$ = {gap / 2:.3g}")


def _as_line(axes: Axes, title: str) -> None:
    axes.axhline(0, color="0.4", linewidth=0.8, zorder=0)
    axes.set(ylim=(-1.4, 1.4), yticks=[])
    axes.set_title(title, loc="left", fontsize="medium")
    axes.spines[["left", "right", "top"]].set_visible(False)


def _draw_gaps(axes: Axes, format: Format) -> None:
    """The staircase of gaps, on axes that hold log₂, since a log scale overflows on fp64's range."""
    emin, emax = math.frexp(format.smallest_normal)[1] - 1, math.frexp(format.largest)[1] - 1
    exponents = np.arange(emin, emax + 1)
    edges = np.append(exponents, math.log2(format.largest))
    gaps = exponents + 1 - format.precision
    axes.stairs(gaps, edges, baseline=None, color=_NORMAL, linewidth=1.5, label="normal")
    axes.plot([gaps[0], edges[0]], [gaps[0]] * 2, "--", color=_SUBNORMAL, linewidth=2, label="subnormal")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(nbins=6, integer=True))
        axis.set_major_formatter(lambda power, _: f"$2^{{{power + 0:g}}}$")
    axes.grid(color="0.92")
    axes.set_axisbelow(True)
    axes.set(xlabel="x", ylabel="gap to the next number")
    axes.set_title(
        f"Smallest {format.smallest_subnormal:.3g}, smallest normal {format.smallest_normal:.3g}, "
        f"largest {format.largest:.5g}",
        loc="left",
        fontsize="medium",
    )
    axes.legend(loc="upper left", frameon=False)


def _draw_roundings(axes: Axes, format: Format, value: object) -> None:
    shown, value = value, as_written(value)
    entry = context("mp256").array(value)
    if entry.ndim or entry.is_complex or not abs(entry) <= format.largest:
        raise ValueError(
            f"value must be one real number within ±{format.largest:g}, the range of {format.name}"
        )

    def rounded(mode: str) -> float:
        return float(context(format, rounding=mode).array(value).to_numpy())

    low, high = rounded("down"), rounded("up")
    exact = to_fraction(entry.data.item())
    # Positions count gaps from the lower neighbour, so that the picture works at any precision.
    position = float((exact - Fraction(low)) / Fraction(high - low)) if high > low else 0.0
    for row, mode in enumerate(ROUNDINGS):
        if high > low and mode.startswith("stochastic"):
            up = position if mode == "stochastic" else 0.5
            chances = {0: 1 - up, 1: up}
        else:
            chances = {int(rounded(mode) > low): 1.0}
        _draw_chances(axes, row, position, chances, is_exact=high == low)
    neighbours = [low, high] if high > low else [low]
    for place in range(len(neighbours)):
        axes.axvline(place, color="0.4", linewidth=1, zorder=0)
    axes.axvline(position, color=_VALUE, linestyle="--", zorder=0)
    labels = [f"{number:.20g}" if format.precision > 40 else repr(number) for number in neighbours]
    axes.set_xticks(range(len(neighbours)), labels)
    axes.set_yticks(range(len(ROUNDINGS)), ROUNDINGS)
    axes.set(xlim=(-0.2, 1.2) if high > low else (-1, 1), ylim=(len(ROUNDINGS) - 0.4, -0.6))
    if isinstance(value, float) and Fraction(repr(float(value))) != value:
        shown = f"the double nearest to {shown}"
    if high > low:
        title = f"Where {shown} (dashed) goes"
    else:
        title = f"{shown} is in the format, and stays"
    axes.set_title(literal_text(title[0].upper() + title[1:]), loc="left", fontsize="medium")


def _draw_chances(axes: Axes, row: int, position: float, chances: dict[int, float], is_exact: bool) -> None:
    """An arrow to the lower neighbour, at 0, or to the upper one, at 1, or to both."""
    for target, chance in chances.items():
        head, side, beside = (">", "left", 1.03) if target else ("<", "right", -0.03)
        axes.plot([position, target], [row, row], ":" if chance < 1 else "-", color=_NORMAL)
        axes.plot(target, row, "o" if is_exact else head, color=_NORMAL)
        if chance < 1:
            axes.text(beside, row, f"{100 * chance:.3g}%", ha=side, va="center")
