"""What a search found, and how that is shown."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from roundoff.arithmetic.exact import log10
from roundoff.output.result import NothingToPlot, Result
from roundoff.output.table import Table
from roundoff.output.terminal import labelled
from roundoff.text.phrases import short_from_log10, short_number
from roundoff.tools.search.worst_case import Attempt, SearchResult

if TYPE_CHECKING:
    from roundoff.output.figures import Canvas

_ATTEMPTS = {"start": "start matrix", "worst": "worst matrix", "first_breakdown": "first breakdown"}


class Saved(NamedTuple):
    path: Path
    command: str
    """It factors the saved matrix again."""


def search_text(result: SearchResult, saved: Mapping[str, Saved]) -> str:
    def outcome(attempt: Attempt) -> str:
        if attempt.error is None:
            error = attempt.breakdown
        else:
            error = f"{result.measure} = {short_number(attempt.error, 3)}"
        return f"κ = {short_number(attempt.kappa, 3)}, {error}"

    start, worst = result.start, result.worst
    found = worst or result.first_breakdown
    assert found is not None
    m, n = found.matrix.shape
    tried = f"{result.tried}, of which {result.breakdowns} broke down and {result.rejected} missed κ"
    if result.interrupted:
        tried += "; then interrupted"
    lines = [
        ("method", f"{result.algorithm} in {found.matrix.ctx.name}, {m}×{n}, s = {result.block_size}"),
        ("matrices tried", tried),
        *((label, outcome(a)) for name, label in _ATTEMPTS.items() if (a := getattr(result, name))),
    ]
    if worst is None:
        lines.append(("note", "The method broke down every time; lower --kappa or use a wider --ctx."))
    elif worst.error and start and start.error:
        lines.append(("worst over start", short_from_log10(log10(worst.error) - log10(start.error))))
    files = [
        f"\nSaved the {_ATTEMPTS[name]} in {path}. To repeat it:\n{command}"
        for name, (path, command) in saved.items()
    ]
    return "\n".join([labelled(*lines), *files])


def search_dict(result: SearchResult, saved: Mapping[str, Saved]) -> dict[str, object]:
    def entry(name: str) -> dict[str, object] | None:
        if (attempt := getattr(result, name)) is None:
            return None
        error = log10(attempt.error) if attempt.error else None
        record = {"log10_kappa": log10(attempt.kappa), "log10_error": error, "breakdown": attempt.breakdown}
        if name in saved:
            record |= {"file": str(saved[name].path), "repeat": saved[name].command}
        return record

    return {**vars(result), **{name: entry(name) for name in _ATTEMPTS}}


class SearchReport(SearchResult, Result):
    """What `search` returns: the `worst` matrix, the `start`, and any `first_breakdown`."""

    def table(self) -> Table:
        attempts = {label: getattr(self, name) for name, label in _ATTEMPTS.items()}
        rows = [[label, one.kappa, one.error, one.breakdown] for label, one in attempts.items() if one]
        return Table(["matrix", "kappa", self.measure, "breakdown"], rows)

    def __repr__(self) -> str:
        return search_text(self, {})

    def _title(self) -> str:
        return f"the worst matrix for {self.algorithm}"

    def _data(self) -> dict[str, object]:
        return search_dict(self, {})

    def _draw(self, canvas: "Canvas") -> None:
        from roundoff.output.figures import COLOURS, power_of_ten

        if not self.records:
            raise NothingToPlot("there is nothing to plot: no matrix gave an error above zero")
        counts, errors = zip(*self.records, strict=True)
        (axes,) = canvas.panels(1, 1, 5, 3.2)
        axes.step([*counts, self.tried], [*errors, errors[-1]], where="post", color=COLOURS[0])
        axes.plot(counts, errors, "o", color=COLOURS[0], markersize=4)
        axes.set_ylim(math.floor(errors[0]), math.floor(errors[-1]) + 1)
        axes.locator_params(integer=True)
        axes.yaxis.set_major_formatter(power_of_ten)
        axes.set(xlabel="matrices tried", ylabel=f"largest {self.measure.replace('_', ' ')} so far")
