"""The heat map of outer method against inner routine, and its numbers."""

import math

from matplotlib.figure import Figure

from roundoff.output.figures import Canvas
from roundoff.output.heatmap import draw_heatmap
from roundoff.output.labels import MEASURE_TITLES
from roundoff.output.table import Table
from roundoff.output.widths import Title, Width
from roundoff.text.phrases import short_from_log10
from roundoff.tools.heatmap.pairings import Pairings
from roundoff.tools.kappa_plot.kappa_curves import outcome_cells

_BREAKDOWN = "×"


def pairings_heatmap(
    pairings: Pairings, name: str = "", *, width: Width = None, title: Title = None
) -> Figure:
    """Draw a map for each measure, one above the other. `name` is the matrix's, for the title."""
    wide = 2 + 0.085 * max(map(len, pairings.methods)) + 0.7 * len(pairings.routines)
    height = max(1.2 + 0.28 * len(pairings.methods), 2.6)
    canvas = Canvas(width, title)
    panels = canvas.panels(len(pairings.measures), 1, max(wide, 6.5), height * len(pairings.measures))
    for axes, measure in zip(panels, pairings.measures, strict=True):
        cells = _cells(pairings, measure)
        draw_heatmap(axes, cells, pairings.methods, pairings.routines, MEASURE_TITLES[measure])
        if any(_BREAKDOWN in row for row in cells):
            axes.set_xlabel(f"{_BREAKDOWN} is a breakdown", fontsize=8)
    return canvas.finish(_title(pairings, name))


def pairings_grid(pairings: Pairings, measure: str, name: str = "") -> Table:
    """Return the map of one measure as a table."""
    rows = [
        [method, *(cell if isinstance(cell, str) else short_from_log10(cell, 1) for cell in cells)]
        for method, cells in zip(pairings.methods, _cells(pairings, measure), strict=True)
    ]
    return Table(["", *pairings.routines], rows, f"{MEASURE_TITLES[measure]}: {_title(pairings, name)}")


def pairings_table(pairings: Pairings) -> Table:
    """Return a table with a row for each pair of method and routine."""
    rows = [
        [method, routine, *outcome_cells(outcome, pairings.measures)]
        for method, outcomes in zip(pairings.methods, pairings.outcomes, strict=True)
        for routine, outcome in zip(pairings.routines, outcomes, strict=True)
    ]
    return Table(["method", "routine", *pairings.measures, "syncs", "breakdown"], rows, pairings.setting)


def _cells(pairings: Pairings, measure: str) -> list[list[float | str]]:
    return [[outcome.log10_errors.get(measure, _BREAKDOWN) for outcome in row] for row in pairings.outcomes]


def _title(pairings: Pairings, name: str) -> str:
    if math.isinf(pairings.log10_kappa):
        kappa = "singular"
    else:
        kappa = f"κ = {short_from_log10(pairings.log10_kappa)}"
    broke = any(outcome.breakdown for row in pairings.outcomes for outcome in row)
    key = f" ({_BREAKDOWN} is a breakdown)" if broke else ""
    return ", ".join(filter(None, [name, pairings.setting, kappa])) + key
