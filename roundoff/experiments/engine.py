"""The one place where a subject is run on inputs and its errors are measured, for every tool."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from roundoff.adapter.notes import Coarse, coarse_numbers
from roundoff.arithmetic.ambient import setting
from roundoff.arithmetic.array import Array
from roundoff.arithmetic.breakdown import Breakdown
from roundoff.arithmetic.exact import Real, log10
from roundoff.text.phrases import Progress


class Subject(Protocol):
    """An algorithm that can be run on inputs, together with the way to measure its errors."""

    @property
    def label(self) -> str: ...

    @property
    def space(self) -> str | None:
        """The inner product in which orthogonality is measured: "B", "sketch", or None for the usual one."""
        return None

    def admit(self, inputs: Sequence[Array]) -> Sequence[Array]:
        """Check that the inputs which a family has made suit this subject, and return them."""
        return inputs

    def run(self, inputs: Sequence[Array], block_size: int) -> Any:
        """Run the algorithm and return its result. This may raise Breakdown."""
        ...

    def errors(self, result: Any, inputs: Sequence[Array], block_size: int) -> Mapping[str, Real]: ...


@dataclass(frozen=True)
class Outcome:
    """One run: its errors by name and its sync points, or else why it broke down."""

    log10_errors: Mapping[str, float] = field(default_factory=dict)
    syncs: int | None = None
    breakdown: str | None = None
    errors: Mapping[str, Real] = field(default_factory=dict, repr=False)
    cause: Breakdown | None = field(default=None, compare=False, repr=False)
    coarse: tuple[Coarse, ...] = field(default=(), compare=False, repr=False)
    """The user's lines that brought in numbers less accurate than the context."""
    result: Any = field(default=None, compare=False, repr=False)


class SetupFault(ValueError):
    """The experiment is at fault, and not the algorithm: its inputs, say, or its reference."""


def run_subject(subject: Subject, inputs: Sequence[Array], block_size: int) -> Outcome:
    coarse: list[Coarse] = []
    try:
        with setting(coarse_numbers, coarse):
            result = subject.run(inputs, block_size)
            errors = subject.errors(result, inputs, block_size)
    except Breakdown as breakdown:
        return Outcome(breakdown=str(breakdown), cause=breakdown.with_traceback(None), coarse=tuple(coarse))
    logs = {name: log10(error) for name, error in errors.items()}
    return Outcome(logs, getattr(result, "syncs", None), errors=errors, coarse=tuple(coarse), result=result)


def run_grid(
    subjects: Iterable[Subject],
    matrices: Sequence[tuple[str, Array]],
    block_size: int,
    progress: Progress | None,
) -> dict[str, tuple[Outcome, ...]]:
    """Return each subject's outcomes on the matrices, by its label. A matrix has words for `progress`."""

    def outcome(subject: Subject, words: str, X: Array) -> Outcome:
        if progress:
            progress(f"{subject.label} {words}")
        return replace(run_subject(subject, [X], block_size), result=None)  # it would keep every Q alive

    return {subject.label: tuple(outcome(subject, *matrix) for matrix in matrices) for subject in subjects}
