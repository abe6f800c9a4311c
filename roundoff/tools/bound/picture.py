"""Pictures of a bound: over the box if one or two inputs vary, and else by line."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from roundoff.arithmetic.exact import Doubles
from roundoff.output.figures import COLOURS, Canvas, literal_text
from roundoff.tools.bound.survey import Survey, spans_many_sizes

_NO_PROOF = "0.85"


def _limits(bounds: Doubles, errors: Doubles) -> tuple[float, float, bool]:
    """The least and the largest value to show, and whether the scale is logarithmic."""
    shown = np.concatenate([bounds.ravel(), errors.ravel()])
    top = shown[np.isfinite(shown)].max(initial=0) or 1.0
    if not np.isfinite(bounds).all():  # beside a pole, one cell would take the whole scale
        top = min(top, 100 * errors[np.isfinite(errors)].max(initial=0) or top)
    proven = bounds[np.isfinite(bounds) & (bounds > 0)]
    if proven.size and np.median(proven) < top / 30:
        return max(proven.min() / 30, top * 1e-40), top, True
    return 0, top, False


def _label_axis(axes: Axes, letter: str, name: str, edges: Doubles) -> None:
    scale = "log" if spans_many_sizes(edges[0], edges[-1]) else "linear"
    axes.set(
        **{f"{letter}label": literal_text(name), f"{letter}scale": scale, f"{letter}lim": edges[[0, -1]]}
    )
    axes.tick_params(labelsize=8)


def over_a_line(
    canvas: Canvas, survey: Survey, names: Sequence[str], label: str, worst: Sequence[float]
) -> None:
    """Draw the bound and real errors along one input. `worst` is the worst input found, and its error."""
    (axes,), (edges,) = canvas.panels(1, 1, 5.6, 3.6), survey.edges
    low, top, is_logarithmic = _limits(survey.bounds, np.append(survey.errors, worst[-1]))
    is_proven = np.isfinite(survey.bounds)
    axes.stairs(
        np.where(is_proven, survey.bounds, np.nan), edges, baseline=None, color="k", label="proven bound"
    )
    axes.plot(
        survey.points.ravel(),
        survey.errors.ravel(),
        ".",
        color=COLOURS[0],
        markersize=2.5,
        label="real errors",
    )
    if np.isfinite(worst[-1]):
        axes.plot(*worst, "*", color=COLOURS[1], markersize=10, clip_on=False, label="largest found")
    for number, k in enumerate(np.flatnonzero(~is_proven)):
        axes.axvspan(edges[k], edges[k + 1], color=_NO_PROOF, zorder=0, label=None if number else "no proof")
    axes.set(
        ylabel=label,
        yscale="log" if is_logarithmic else "linear",
        ylim=(low, top * (2 if is_logarithmic else 1.05)),
    )
    _label_axis(axes, "x", names[0], edges)
    canvas.legend({}, {"ncols": 4, "fontsize": 9})


def over_a_plane(
    canvas: Canvas, survey: Survey, names: Sequence[str], label: str, worst: Sequence[float]
) -> None:
    panels = canvas.panels(2, canvas.columns(2, 2.4), 7, 3.4)
    low, top, is_logarithmic = _limits(survey.bounds, survey.errors)
    norm = LogNorm(low, top, clip=True) if is_logarithmic else Normalize(low, top)
    has_error = bool(np.isfinite(worst[-1]))
    has_gaps = not np.isfinite(survey.bounds).all()
    titles = (
        "proven bound (grey: none)" if has_gaps else "proven bound",
        "real errors (★ largest found)" if has_error else "real errors",
    )
    for axes, values, title in zip(
        panels, (survey.bounds, np.fmax.reduce(survey.errors, -1)), titles, strict=True
    ):
        mesh = axes.pcolormesh(
            *survey.edges, np.ma.masked_invalid(np.maximum(values, low)).T, norm=norm, rasterized=True
        )
        axes.set_facecolor(_NO_PROOF)
        axes.set_title(title, fontsize=10)
        for letter, name, edges in zip("xy", names, survey.edges, strict=True):
            _label_axis(axes, letter, name, edges)
    if has_error:
        panels[1].plot(*worst[:2], "*", color=COLOURS[1], markeredgecolor="w", markersize=13, clip_on=False)
    canvas.figure.colorbar(mesh, ax=panels, label=label).ax.tick_params(labelsize=8)


def by_line(canvas: Canvas, parts: dict[str, float], label: str, boxes: str, lower: float) -> None:
    (axes,) = canvas.panels(1, 1, 5.6, 1.2 + 0.3 * (len(parts) + 2))
    names = [*map(literal_text, parts), "proven bound", "largest found"]
    colours = [COLOURS[0]] * len(parts) + ["k", COLOURS[1]]
    axes.barh(range(len(names)), [*parts.values(), sum(parts.values()), lower], color=colours, height=0.6)
    axes.set_yticks(range(len(names)), names)
    axes.tick_params(labelsize=8)
    axes.invert_yaxis()
    axes.set_xlabel(f"{label}\n{literal_text(textwrap.fill(boxes, 50))}")
