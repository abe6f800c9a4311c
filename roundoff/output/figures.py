"""The look of all plots. Curves differ in marker and dashes as well as colour, so they survive grey print."""

import io
import math
import textwrap
from collections.abc import Iterable
from typing import Any, TypeAlias

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from roundoff.files.writing import PLOT_SUFFIXES, FilePath, atomic_output, check_output
from roundoff.output.widths import Title, Width, inches
from roundoff.text.phrases import counted

GivenAxes: TypeAlias = Axes | Iterable["GivenAxes"] | None
"""The user's own axes to draw into, one for each panel. None asks for a new figure."""

# Okabe and Ito's palette for colour-blind readers, without its yellow, which vanishes on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^Dv<>PhX*pd"
_DASHES = ("-", "--", "-.", ":")
_TRUETYPE: Any = {"pdf.fonttype": 42, "ps.fonttype": 42}
"""Journals refuse matplotlib's usual Type 3 fonts."""
_LARGEST_FONT, _SMALLEST_FONT = 9, 5
_LOWEST = 0.7
"""A narrow plot keeps this share of its height, since its text shrinks no further."""


class Plot(Figure):
    """A matplotlib figure that needs no pyplot and no screen, and shows itself in a notebook."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context(_TRUETYPE):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def new_figure(width: float, height: float) -> Figure:
    return Plot(figsize=(width, height), layout="constrained")


class Canvas:
    """The panels of one plot: in a new figure as wide as was asked for, or in the user's own axes."""

    def __init__(self, width: Width = None, title: Title = None, ax: GivenAxes = None) -> None:
        if width is not None and ax is not None:
            raise ValueError("your own axes have their size already; leave out width")
        self.width, self._title, self._ax = inches(width), title, ax
        self._shrinking = 1.0

    def columns(self, most: int, narrowest: float) -> int:
        """Return how many panels fit side by side."""
        return most if self.width is None else max(1, min(most, int(self.width / narrowest)))

    def panels(self, count: int, columns: int, width: float, height: float) -> list[Axes]:
        """Return the axes of the panels. `width` and `height` are the inches that suit the whole plot."""
        if self._ax is not None:
            given: list[Axes] = np.ravel(np.array(self._ax, dtype=object)).tolist()
            if len(given) != count or not all(isinstance(axes, Axes) for axes in given):
                raise ValueError(f"this plot has {counted(count, 'panel')}, so ax takes as many Axes")
            self.figure: Figure = given[0].figure.figure
            self._given = given
            return given
        ratio = (self.width or width) / width
        self._shrinking = min(1, 1.2 * ratio)
        self.figure = new_figure(
            ratio * width, height * (max(ratio, _LOWEST) if ratio < 1 else math.sqrt(ratio))
        )
        return [self.figure.add_subplot(math.ceil(count / columns), columns, i + 1) for i in range(count)]

    def legend(self, key: dict[str, Any], own_style: dict[str, Any], **given_style: object) -> None:
        """Draw one legend for all panels, below our own figure or below the last of the user's axes."""
        if self._ax is None:
            self.figure.legend(loc="outside lower center", frameon=False, **key, **own_style)
        else:
            legend_below(self._given[-1], **key, **given_style)

    def finish(self, usual_title: str, path: FilePath | None = None) -> Figure:
        if title := usual_title if self._title is True else self._title:
            text = literal_text(textwrap.fill(title, int(12 * self.figure.get_figwidth())))
            if self._ax is None:
                self.figure.suptitle(text, fontsize=10)
            else:
                self._given[0].set_title(text)
        if self.width is not None:
            for label in self.figure.findobj(Text):
                size = min(float(label.get_fontsize()), _LARGEST_FONT) * self._shrinking
                label.set_fontsize(max(size, _SMALLEST_FONT))
        if path is not None:
            save_figure(self.figure, path)
        return self.figure


def legend_below(axes: Axes, *entries: object, **options: object) -> None:
    """Put a legend under the label of the x axis, where it hides no point at any width."""
    below = axes.transAxes + ScaledTranslation(0, -0.4, axes.figure.dpi_scale_trans)
    style = {"fontsize": 7.5, "title_fontsize": 7.5, "frameon": False, "columnspacing": 1, "borderpad": 0}
    axes.legend(
        *entries, loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below, **style | options
    )


def curve_style(index: int) -> dict[str, Any]:
    """Return the keyword arguments of `Axes.plot` for the curve with this index."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "markersize": 5,
        "markerfacecolor": "none",
        "linewidth": 1.2,
    }


def literal_text(text: str) -> str:
    """Escape text so that matplotlib will not read it as a formula."""
    return text.replace("$", r"\$")


def power_of_ten(power: float, _position: object = None) -> str:
    return f"$10^{{{power + 0:g}}}$"


def decade_axes(axes: Axes) -> None:
    """Label axes that hold log₁₀ values as powers of ten. A real log scale could not reach 1e-600."""
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(nbins=6, integer=True, steps=[1, 2, 4, 5, 10]))
        axis.set_major_formatter(power_of_ten)
    axes.tick_params(labelsize=8)
    axes.grid(color="0.92")
    axes.set_axisbelow(True)


def save_figure(figure: Figure, path: FilePath) -> None:
    """Write PNG, SVG or PDF, by the file's suffix."""
    with atomic_output(check_output(path, PLOT_SUFFIXES)) as scratch, matplotlib.rc_context(_TRUETYPE):
        figure.savefig(scratch, dpi=200)
