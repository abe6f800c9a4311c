"""Every outer method with every inner routine, on one matrix."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from roundoff.algorithms.catalog import find_routine
from roundoff.algorithms.factorization import Algorithm, by_label, configure
from roundoff.algorithms.notation import parse_algorithm
from roundoff.arithmetic.array import Array
from roundoff.arithmetic.exact import log10
from roundoff.arithmetic.factory import ContextLike, context
from roundoff.arithmetic.matrix_entry import tall_matrix
from roundoff.experiments.engine import Outcome, run_grid
from roundoff.experiments.subjects import MEASURES, QRSubject, known_measures
from roundoff.measures.qr_errors import condition_number
from roundoff.text.arguments import whole_number
from roundoff.text.phrases import Progress
from roundoff.theory.claim import several

USUAL_METHODS = (
    *("BCGS", "BCGS-PIP", "BCGSI+", "BCGSI+A", "BCGSI+A-3S", "BCGSI+A-1S", "BCGSI+LS", "BCGSI+P-2S"),
    *("BCGSS+rpl", "BMGS", "BMGS-SVL", "BMGS-CWY"),
)
USUAL_ROUTINES = ("CGS", "CGSI+", "CGSS+rpl", "MGS", "MGS-SVL", "HouseQR", "CholQR", "CholQR2", "ShCholQR3")


@dataclass(frozen=True)
class Pairings:
    """The runs of a heat map. `outcomes[i][j]` is that of the i-th method with the j-th routine."""

    setting: str
    log10_kappa: float
    measures: tuple[str, ...]
    methods: tuple[str, ...]
    routines: tuple[str, ...]
    outcomes: tuple[tuple[Outcome, ...], ...]


def pairings(
    X: object,
    methods: Iterable[str] = USUAL_METHODS,
    routines: Iterable[str] = USUAL_ROUTINES,
    *,
    s: int = 2,
    high: ContextLike | None = None,
    measures: str | Iterable[str] = MEASURES,
    progress: Progress | None = None,
) -> Pairings:
    """Factor X in blocks of s columns by each pair.

    The routine is a method's `io`, or else its `io_a`; a method that takes neither fills its row with one
    result. `high` goes to the pairs that have a Cholesky factorization.
    """
    measures, s = known_measures(measures), whole_number("block_size", s, 1)
    ctx = X.ctx if isinstance(X, Array) else context("fp64")
    second = None if high is None else context(high)
    columns = tuple(find_routine(name).name for name in several(routines))
    rows = [_row(method, columns) for method in several(methods)]
    if not rows or not columns:
        raise ValueError("name at least one method and one routine")
    matrix = tall_matrix(X, ctx)
    grid = [[replace(a, high=second) if second and a.takes("high") else a for a in row] for _, row in rows]
    subjects = [QRSubject(a, measures) for a in by_label(a for row in grid for a in row).values()]
    outcomes = run_grid(subjects, [(f"in {ctx.name}", matrix)], s, progress)
    m, n = matrix.shape
    return Pairings(
        f"{m}×{n}, s = {s}, {ctx.name}" + (f", high = {second.name}" if second else ""),
        log10(condition_number(matrix)),
        measures,
        tuple(title for title, _ in rows),
        columns,
        tuple(tuple(outcomes[algorithm.label][0] for algorithm in row) for row in grid),
    )


def _row(text: str, routines: Iterable[str]) -> tuple[str, list[Algorithm]]:
    """The row's title and its algorithms."""
    method = configure(text).method
    if not method.blocked:
        raise ValueError(
            f"{method.name} is an inner routine, not an outer method; name it among the routines"
        )
    options = parse_algorithm(text)[1]
    notes = [f"{key} = {value}" for key, value in options.items()]
    if set(method.slots) - {"io_a"}:
        algorithms = [configure(text, io=routine) for routine in routines]
    elif method.slots:
        algorithms = [configure(text, io_a=routine) for routine in routines]
        notes.append("routine as IO_A")
    else:
        algorithms = [configure(text) for _ in routines]
        notes.append("takes no routine")
    return method.name + (f" ({', '.join(notes)})" if notes else ""), algorithms
