"""A grid of errors as colours, each cell with its value written in it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, MaxNLocator

from roundoff.output.figures import literal_text, power_of_ten
from roundoff.output.numbers import from_log10, latex_number


class _CellLabel(Text):
    """The text in a cell. If the cells are too narrow for 3×10⁻⁸, it is the nearest power of ten."""

    _LETTERS = 5.5
    """The room that the long form takes, in units of the font's size."""

    def __init__(self, row: int, column: int, cell: float | str, colour: str) -> None:
        if isinstance(cell, str):
            self._long = literal_text(cell)
            self._short = literal_text(cell if len(cell) <= 5 else f"{cell[:5]}.")
        else:
            self._long = f"${latex_number(from_log10(cell, digits=1))}$"
            self._short = power_of_ten(round(cell)) if math.isfinite(cell) else self._long
        super().__init__(column, row, self._long, ha="center", va="center", fontsize=7.5, color=colour)
        self.set_in_layout(False)

    def draw(self, renderer: RendererBase) -> None:
        (left, _), (right, _) = self.get_transform().transform([(0, 0), (1, 0)])
        fits = right - left >= renderer.points_to_pixels(self._LETTERS * float(self.get_fontsize()))
        self.set_text(self._long if fits else self._short)
        super().draw(renderer)


def draw_heatmap(
    axes: Axes,
    cells: Sequence[Sequence[float | str]],
    rows: Sequence[str],
    columns: Sequence[str],
    label: str,
) -> None:
    """Draw cells that hold log₁₀ of an error, or a word like "breakdown". Brighter is worse, in grey too."""
    values = np.ma.masked_invalid([[math.nan if isinstance(c, str) else c for c in row] for row in cells])
    lowest = min(values.min(), -1) if values.count() else -1
    image = axes.imshow(values, cmap="viridis", vmin=lowest, vmax=0, aspect="auto")
    axes.set_facecolor("0.9")
    for i, row in enumerate(cells):
        for j, cell in enumerate(row):
            on_dark = not isinstance(cell, str) and -math.inf < cell < 0.4 * lowest
            axes.add_artist(_CellLabel(i, j, cell, "white" if on_dark else "black"))
    slanted: dict[str, Any] = {"rotation": 40, "ha": "right"} if max(map(len, columns)) > 7 else {}
    axes.set_xticks(range(len(columns)), map(literal_text, columns), **slanted)
    axes.set_yticks(range(len(rows)), map(literal_text, rows))
    axes.figure.colorbar(
        image, ax=axes, label=label, ticks=MaxNLocator(integer=True), format=FuncFormatter(power_of_ten)
    )
