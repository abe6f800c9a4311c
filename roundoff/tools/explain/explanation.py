"""What `explain` finds, and how that is shown."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from html import escape
from typing import TYPE_CHECKING, Any

from roundoff.adapter.lines import Step
from roundoff.adapter.places import file_name
from roundoff.arithmetic.arguments import real_number
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.exact import Real, log10
from roundoff.arithmetic.factory import context
from roundoff.files.writing import FilePath, write_text
from roundoff.output.labels import measure_name, variable_latex, variable_name
from roundoff.output.numbers import decimals, latex_number, scientific
from roundoff.output.page import bullets, preformatted, scrolling, whole_page
from roundoff.output.result import Result
from roundoff.output.table import Table
from roundoff.output.terminal import fitted, readable, terminal_width, wrapped
from roundoff.tools.explain.source import lines_to_show, step_name

if TYPE_CHECKING:
    from roundoff.output.figures import Canvas

_NO_EFFECT = "no effect"
_SHADES = ("#e3f2e1", "#fff3c4", "#ffd2a0", "#f8a99c")
"""From harmless to worst; light enough for black text, and darker in grey too."""


@dataclass(frozen=True)
class Line:
    """A line that rounds something, and the error that it alone causes."""

    place: Step = field(repr=False)
    source: str
    step: str | None = None
    """In a built-in method, the paper's name for it."""
    exponent: float | None = None
    """None: no effect of first order, or the inputs were given."""
    constant: Real | None = None
    family: str | None = None
    error: float | None = None
    """On given inputs, in units of u; infinite if this line's rounding alone ends the run. None if it
    cannot round alone: it computes in another precision, or a loop then never ends."""
    events: tuple[str, ...] = ()
    worst_case: Real | None = None
    """Its part of the explanation's `worst_case`."""

    @property
    def file(self) -> str:
        return self.place.file

    @property
    def lineno(self) -> int:
        return self.place.lineno

    @property
    def name(self) -> str:
        if self.place.is_whole_call:
            return self.file
        return f"line {self.lineno}" + (f" ({self.step})" if self.step else "")


def lines_of(steps: Iterable[Step], findings: Callable[[Step], dict[str, Any]]) -> tuple[Line, ...]:
    """In the order of the source, file by file."""
    steps = list(steps)
    files = list(dict.fromkeys(step.file for step in steps))
    ordered = sorted(steps, key=lambda step: (files.index(step.file), *step[1:]))
    return tuple(Line(step, step.text, step_name(step), **findings(step)) for step in ordered)


class Cure(list[Line]):
    """The lines that need more precision. `reached` is the exponent or the error of the run that
    confirmed it."""

    def __init__(self, lines: Iterable[Line], reached: Real, high: str | None) -> None:
        super().__init__(lines)
        self.reached, self.high = reached, high

    def __repr__(self) -> str:
        result = (
            f"an exponent of {decimals(self.reached)}"
            if self.high is None
            else f"an error of {scientific(self.reached)}"
        )
        if not self:
            return f"No line needs more precision: a run gives {result}."
        heading = f"With these lines in {self.high or 'twice the precision'}, a run gives {result}:"
        return fitted(heading, *(f"  {line.name}: {line.source.strip()}" for line in self))


@dataclass(frozen=True, repr=False)
class Explanation(Result):
    """What `explain` returns. It prints as the source, with its part in the error beside each of the `lines`.

    Examples:
        >>> import roundoff as ro
        >>> X = ro.make_matrix("piled", kappa=1e3)
        >>> e = ro.explain("CholQR", X, ctx="fp32")
        >>> e.worst.error > 1000, sorted(line.step for line in e.cure(tol=1e-4))
        (True, ['Cholesky', 'Gram matrix'])
    """

    algorithm: str
    measure: str
    variable: str
    setting: str
    lines: tuple[Line, ...]
    notes: tuple[str, ...]
    exponent: float | None
    """Of the whole algorithm; None on given inputs."""
    error: float | None
    """On given inputs, that of the real run, in units of u."""
    _find_cure: Callable[[float, Context | None], Cure | None] = field(compare=False)
    _why_not: Callable[[Real], str] | None = field(default=None, compare=False)
    worst_case: Real | None = None
    """In units of u and to first order, the error if each operation errs by the worst relative δ up to u.
    Over a range it is the constant before u·κ^`worst_case_exponent`. None if the run has no tape."""
    condition: float | None = None
    """On given inputs, the same if only each of their entries errs."""
    worst_case_exponent: float | None = None
    _space: str | None = None

    _notebook_shows_plot = False

    @property
    def worst(self) -> Line:
        """The line with the largest exponent or error. The worst case decides between equals."""
        return max(self.lines, key=lambda line: (self._weight(line), line.worst_case or 0))

    def cure(
        self, exponent: float | None = None, *, tol: Real | None = None, high: Any = None
    ) -> Cure | None:
        """The fewest lines that need more precision to reach `exponent` or, on given inputs, an error of
        `tol`. For a `tol` they run in the context `high`: by default fp64, or twice the bits if that is more.

        None if no set of lines does it; see `why_no_cure`. Pass the result to `run` as `high_lines`."""
        wanted, other = (exponent, tol) if self.error is None else (real_number("tol", tol), exponent)
        if wanted is None or other is not None or wanted != wanted:
            needed = "exponent=" if self.error is None else "tol=, since the inputs were given"
            raise ValueError(f"this cure takes a number for {needed}")
        return self._find_cure(wanted, None if high is None else context(high))

    def why_no_cure(self, tol: Real) -> str:
        """On given inputs, why `cure(tol=tol)` is None and whether more bits would do; else empty."""
        if self._why_not is None:
            raise ValueError("a tolerance is for an explanation on given inputs")
        return self._why_not(real_number("tol", tol))

    def _weight(self, line: Line) -> float:
        value = line.exponent if self.error is None else log10(line.error or 0)
        return -math.inf if value is None else value

    def _shade(self, line: Line) -> str:
        """By exponent, or on given inputs by decades of u."""
        weight = self._weight(line)
        return "#f0f0f0" if weight == -math.inf else _SHADES[round(min(max(weight, 0), len(_SHADES) - 1))]

    def _finding(self, line: Line) -> str:
        if line.exponent is not None:
            return (
                f"{scientific(line.constant, 1)}·u·{variable_name(self.variable)}^{decimals(line.exponent)}"
            )
        if line.error is None:
            return _NO_EFFECT if self.error is None else ", ".join(["not measured", *line.events])
        if line.error == math.inf:
            size = "breakdown"
        elif line.error:
            size = f"{scientific(line.error, 2)} u"
        else:
            size = "no error" if line.worst_case else _NO_EFFECT
        return ", ".join([size, *line.events])

    def _listing(self) -> Iterator[tuple[str, list[tuple[int, Line | None, str]]]]:
        for file, numbers in lines_to_show(line.place for line in self.lines).items():
            texts = textwrap.dedent("\n".join(Step(file, number).text for number in numbers)).split("\n")
            rows: list[tuple[int, Line | None, str]] = []
            for number, text in zip(numbers, texts, strict=True):
                here = [line for line in self.lines if (line.file, line.lineno) == (file, number)]
                rows += [(number, line, "" if i else text) for i, line in enumerate(here)] or [
                    (number, None, text)
                ]
            yield file_name(file), rows

    def _label(self, line: Line | None) -> str:
        if line is None:
            return ""
        label = self._finding(line)
        if line.worst_case and self.error is not None:
            label += f" (worst {scientific(line.worst_case, 2)} u)"
        return f"{label}  {line.step}" if line.step else label

    def _title(self) -> str:
        if self.error is None:
            total = f"grows like u·{variable_name(self.variable)}^{decimals(self.exponent)}"
        elif self.error == math.inf:
            total = "is not reached: the run breaks down"
        else:
            total = f"is {scientific(self.error, 2)} u"
        return f"{self.algorithm}: {measure_name(self.measure, self._space)} {total}"

    def _summary(self) -> list[str]:
        """What follows the title."""
        if self.worst_case is None:
            return [self.setting]
        worst = f"worst case {scientific(self.worst_case, 2)}"
        if self.error is None:
            worst += f"·u·{variable_name(self.variable)}^{decimals(self.worst_case_exponent)}"
        elif self.condition is None:
            worst += " u"
        else:
            worst += f" u, condition {scientific(self.condition, 2)}"
        return [worst, self.setting]

    def __repr__(self) -> str:
        parts = []
        width = max(len(readable(self._label(line))) for line in self.lines)
        for file, rows in self._listing():
            parts += ["", file]
            for number, line, text in rows:
                label, code = readable(self._label(line)), f"{number:>4}  {text}"
                is_narrow = terminal_width() < width + 70
                parts += (
                    [code, *[f"      ^ {label}"] * bool(label)]
                    if is_narrow
                    else [f"{label:<{width}} {code}".rstrip()]
                )
        return readable(
            "\n".join([fitted(self._title(), *self._summary()), *parts, "", *map(wrapped, self.notes)])
        )

    def _html(self) -> list[str]:
        cell = (
            '<td style="text-align:{};padding:0 0.6em;border:0;white-space:pre;font-family:monospace">{}</td>'
        )
        parts = [f"<h3>{escape(self._title())}</h3><p>{'<br>'.join(map(escape, self._summary()))}</p>"]
        for file, rows in self._listing():
            body = "".join(
                f'<tr style="color:#000;background:{self._shade(line) if line else "#fff"}">'
                + "".join(
                    cell.format(side, escape(str(x)))
                    for side, x in (("left", self._label(line)), ("right", number), ("left", text))
                )
                + "</tr>"
                for number, line, text in rows
            )
            parts.append(f"<p><strong>{escape(file)}</strong></p>" + scrolling(f"<table>{body}</table>"))
        return [*parts, bullets(self.notes)]

    def save_html(self, path: FilePath, cure: str = "") -> None:
        """One page that works offline, with the source coloured by each line's part."""
        parts = [self._section(), preformatted(cure)]
        write_text(path, whole_page(f"roundoff: {self.algorithm}", parts))

    def _record(self, line: Line) -> dict[str, Any]:
        where = {"file": file_name(line.file), "lineno": line.lineno, "step": line.step}
        if self.error is None:
            found: dict[str, Any] = {
                "exponent": line.exponent,
                "constant": line.constant,
                "family": line.family,
            }
        else:
            found = {"error": line.error, "events": list(line.events)}
        return where | found | {"source": line.source.strip(), "worst_case": line.worst_case}

    def table(self) -> Table:
        records = list(map(self._record, self.lines))
        for record in records:
            if self.error is None:
                record["exponent"] = decimals(record["exponent"]) or _NO_EFFECT
            else:
                record["events"] = ", ".join(record["events"])
        return replace(Table.from_records(records), caption=self._title())

    def _data(self) -> dict[str, Any]:
        names = ["algorithm", "measure", "variable", "setting", "exponent", "error"]
        names += ["worst_case", "worst_case_exponent", "condition"]
        lines = [self._record(line) | {"file": line.file} for line in self.lines]
        return {name: getattr(self, name) for name in names} | {"lines": lines, "notes": self.notes}

    def _typeset(self, line: Line) -> str:
        """`_finding`, for a figure."""
        if line.exponent is not None:
            power = f"{variable_latex(self.variable)}^{{{decimals(line.exponent)}}}"
            return rf"${latex_number(scientific(line.constant, 1))}\,u\,{power}$"
        size, unit, rest = self._finding(line).partition(" u")
        return (
            rf"${latex_number(size)}\,u${rest}"
            if line.error and line.error < math.inf
            else size + unit + rest
        )

    def _draw(self, canvas: Canvas) -> None:
        """A bar for each line."""
        from roundoff.output.figures import plain

        weights = list(map(self._weight, self.lines))
        (axes,) = canvas.panels(1, 1, min(canvas.width or 7, 7) * 0.5 + 3.5, 1.1 + 0.3 * len(self.lines))
        finite = [weight for weight in weights if math.isfinite(weight)]
        start, end = (
            min(0, math.floor(min(finite, default=0) + 0.2)) - (self.error is not None),
            max([1, *finite]),
        )
        lengths = [min(max(weight, start), end) - start for weight in weights]
        bars = axes.barh(
            range(len(lengths)),
            lengths,
            left=start,
            color=list(map(self._shade, self.lines)),
            edgecolor="0.3",
            linewidth=0.6,
        )
        axes.bar_label(bars, list(map(self._typeset, self.lines)), padding=3, fontsize=8)
        room = int(8 * (canvas.width or 6))
        texts = (f"{line.lineno}  {line.step or _cut(line.source.strip(), room)}" for line in self.lines)
        axes.set_yticks(range(len(lengths)), map(plain, texts), fontsize=8, family="monospace")
        what = (
            f"exponent of ${variable_latex(self.variable)}$"
            if self.error is None
            else r"$\log_{10}$ of the error, in units of $u$"
        )
        axes.set(
            xlim=(start, end + max(0.45, 2.7 / (canvas.width or 7)) * (end - start)),
            ylim=(len(lengths) - 0.5, -0.5),
            xlabel=what,
        )
        axes.spines[["top", "right"]].set_visible(False)


def _cut(text: str, room: int) -> str:
    return text[:room] + "…" * (len(text) > room)
