"""`measure_exponent`, and the report that it returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from roundoff.algorithms.factorization import Choice
from roundoff.experiments.exponent import Measurement, measure_curve
from roundoff.experiments.planning import plan_measurement
from roundoff.experiments.settings import Settings
from roundoff.output.curves import curves_title
from roundoff.output.page import bullets, scrolling
from roundoff.output.result import Result
from roundoff.output.table import Table
from roundoff.output.terminal import fitted
from roundoff.text.arguments import block_size_or_s
from roundoff.text.phrases import Progress
from roundoff.theory.claim import Claim
from roundoff.tools.check import as_json, tables, wording

if TYPE_CHECKING:
    from roundoff.output.figures import Canvas


@dataclass(frozen=True, repr=False)
class ExponentReport(Measurement, Result):
    """What `measure_exponent` returns: the `exponent`, its `interval`, and the `cases` behind it.

    Examples:
        >>> import roundoff as ro
        >>> report = ro.measure_exponent("MGS", family="glued", m=12, p=3, s=2)
        >>> round(report.exponent), report.is_lower_bound, report.worst.family
        (1, False, 'glued')
    """

    def table(self) -> Table:
        return tables.measurement_table(self)

    def _title(self) -> str:
        return curves_title(self.cases)

    def _data(self) -> dict[str, Any]:
        return as_json.measurement_dict(self)

    def _draw(self, canvas: Canvas) -> None:
        from roundoff.output.curve_plot import draw_curves

        draw_curves(canvas, self.cases)

    def _html(self) -> list[str]:
        notes = [*wording.measurement_notes(self), wording.setting(self.worst, self.seed)]
        return [scrolling(self.table().to_html()), bullets(notes)]

    def __repr__(self) -> str:
        notes = [*wording.measurement_notes(self), "These are measurements, not proven bounds."]
        return fitted(wording.setting(self.worst, self.seed), "", self.table(), "", *notes)


@block_size_or_s
def measure_exponent(
    method: Choice | Claim,
    ctx: Any = "mp200",
    family: Any = None,
    *,
    seed: int = 0,
    m: int | None = None,
    p: int | None = None,
    s: int | None = None,
    progress: Progress | None = None,
    search: bool | None = None,
    complex: bool = False,
    **routines: Any,
) -> ExponentReport:
    """The β in error ≈ u·κ^β.

    Args:
        method: a name, such as "HouseQR", "TSQR", "MGS", "CGS", "CholQR", "CholQR2", "BCGSI+A-1S" or
            "BCGSI+A:CholQR" (`roundoff methods` lists all); a NumPy function; or a `Claim`, whose bound is
            ignored.
        ctx: a context or its name: "fp16", "bf16", "fp32", "fp64", "mp256", "fp16:rounding=up" and so on;
            see `context`. It may be a list.
        family: "piled", "piled_hard", "nested", "glued", "default", "monomial" or "lauchli", a function, or
            a list. Without it, the result is the worst over four families and a search.
        m: rows.
        p: blocks.
        s: columns in a block; also called `block_size`.
        seed: of all that is random.
        progress: called with a line of text as the work goes on.
        search: whether to add that search.
        complex: use the complex form of each family.
        **routines: those of `qr`, and `error`, `reference`, `condition`, `variable`, `hypothesis` and
            `trials` as in `Claim`. Any others are passed to the function.

    Examples:
        >>> import roundoff as ro
        >>> round(ro.measure_exponent("CholQR", family="glued", m=12, p=3, s=2).exponent, 1)
        2.0
    """
    settings = Settings(
        ctx, family, m, p, s, seed, routines, progress=progress, search=search, complex=complex
    )
    planned = plan_measurement(method, settings)
    cases = tuple(measure_curve(one.experiment, one.measure) for one in planned)
    return ExponentReport(cases, seed, tuple(dict.fromkeys(note for one in planned for note in one.notes)))
