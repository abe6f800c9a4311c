"""From a claim and a user's choices to experiments that fit the hypothesis and the time there is."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

from roundoff.algorithms.catalog import BUILT_IN
from roundoff.algorithms.factorization import DEFAULT_BLOCK_SIZE, Algorithm, Choice
from roundoff.arithmetic.array import Array
from roundoff.arithmetic.exact import log10
from roundoff.arithmetic.factory import context
from roundoff.experiments.axes import Span
from roundoff.experiments.cost import count_cost
from roundoff.experiments.engine import SetupFault, Subject, run_subject
from roundoff.experiments.exponent import FAMILIES
from roundoff.experiments.fit import LOG10_SATURATION
from roundoff.experiments.hardest import SEARCHED, SearchedFamily
from roundoff.experiments.means import within_means
from roundoff.experiments.sampling import Experiment
from roundoff.experiments.settings import Settings
from roundoff.experiments.sources import Source, input_source
from roundoff.experiments.subjects import ClaimedSubject, FunctionSubject, QRSubject, claim_subject
from roundoff.matrices.boxes import as_family
from roundoff.matrices.family import Family, Shape, Sizes
from roundoff.matrices.steering import make_matrix
from roundoff.theory.catalog import CLAIMS
from roundoff.theory.claim import AGAINST_THE_TRUE_ANSWER, NO_VARIABLE, Claim, several
from roundoff.theory.formulas import names_in
from roundoff.theory.lemma import Lemma
from roundoff.theory.statement import Statement, log10_range_of, specialise

_SMALLER_SHAPES = (Shape(8, 2, 2), Shape(12, 3, 2), Shape(16, 3, 3), Shape(24, 4, 3), Shape(40, 5, 4))
_SECONDS_FOR_A_USUAL_RUN = 0.07
"""A measurement takes some 200 runs."""
_PILOT_RUNS = 4
"""A correctly rounded result is within 0.1 ulps on all four once in 600 times."""
_PROBLEM = ("error", "reference", "condition", "quantities", "variable", "hypothesis", "trials", "shape")
_ONLY_ROUNDING = (
    "Without a reference the algorithm is compared with itself in higher precision: only rounding was "
    "measured, not whether it solves the problem."
)


@dataclass(frozen=True)
class ClaimProblem:
    """A claim about one algorithm with the user's choices, which can be stated for any sizes and context."""

    claim: Claim
    algorithm: Algorithm | None
    bound: object
    """The user's bound, which replaces the claim's, or None."""
    given_sizes: Mapping[str, int]

    def statement(self, experiment: Experiment) -> Statement:
        claim, shape, ctx, subject = self.claim, experiment.shape, experiment.ctx, experiment.subject
        assert isinstance(subject, ClaimedSubject)
        if self.algorithm:
            routines = {slot: one.name for slot, one in self.algorithm.routines.items()}
        else:
            routines = {}
        varying = [*{"p": "mn", "s": "mn"}.get(experiment.variable, ""), *experiment.source.own_sizes]
        sizes = {**vars(shape), "n": shape.n} | ({} if "r" in claim.quantities else {"r": ctx.random_bits})
        statement = specialise(claim, routines, sizes, self.bound, varying, experiment.variable)
        powers = {
            f"eps_{name}": log10(one.unit_roundoff) / experiment.log10_u
            for name, one in subject.contexts_beside(ctx).items()
        }
        return replace(statement, powers_of_eps=powers)

    def stated_range(self, letter: str, log10_u: float) -> Span:
        """Return the range that the hypothesis allows for a size, whatever the other sizes and data are."""
        return log10_range_of(self.claim.hypotheses, letter, {"eps": log10_u})

    def states_lower_limit(self, letter: str) -> bool:
        return any(str(one.gts) == letter and one.lts.is_number for one in self.claim.hypotheses)

    def bound_names(self, letter: str) -> bool:
        bound = self.claim.bound if self.bound is None else self.claim.formula(str(self.bound))
        return letter in names_in(bound)

    def with_columns(self, experiment: Experiment, n: int) -> Experiment:
        """The experiment with about n columns, and rows in proportion unless they were given."""
        shape, sizes = experiment.shape, experiment.sizes
        s = shape.s if "s" in sizes or "p" in sizes else 1
        p = max(1, round(n / s))
        m = self.given_sizes.get("m") or math.ceil(shape.m * p * s / shape.n)
        if "m" in sizes and m < p * s and shape.m >= shape.n:
            raise ValueError(f"the matrix would be wide: m = {m} rows but {p * s} columns; raise m")
        return replace(experiment, shape=type(shape)(m, p, s))


class Planned(NamedTuple):
    experiment: Experiment
    measure: str
    statement: Statement
    notes: tuple[str, ...]
    """Sentences that say what was chosen on the user's behalf."""
    problem: ClaimProblem


def plan_experiments(claim: Claim, settings: Settings, searches: bool) -> list[Planned]:
    """Plan an experiment for each variant, context and family. `searches` makes the search the default."""
    contexts = list(map(context, several(claim.contexts if settings.ctx is None else settings.ctx)))
    sources = _sources(claim, settings)
    if not (contexts and sources):
        raise ValueError("there is nothing to run: give at least one context and one family")
    groups: dict[object, list[Planned]] = {}
    for variant in claim.variants:
        subject, measure, algorithm = claim_subject(claim, variant, settings.routines)
        # Variants that differ only in a routine fall together once that routine is chosen.
        if (key := (variant.method, subject.label)) in groups:
            continue
        sized = _with_rows_of(algorithm, settings)
        problem = ClaimProblem(claim, algorithm, settings.bound, sized.given_sizes(claim.shape))
        shape, notes = _shape_for(subject, sources, claim, sized)
        only_rounding = measure in AGAINST_THE_TRUE_ANSWER and claim.reference is None
        unchecked = [_ONLY_ROUNDING] if only_rounding else []
        pairs = list(product(contexts, sources))
        if _can_search(subject, sources[0], shape) and tries_other_families(claim, settings, searches):
            found = SearchedFamily(subject, measure, shape, settings.seed, settings.progress)
            searched = input_source(Family(SEARCHED, found), "kappa", claim.condition, sources[0].complex)
            pairs += product(contexts, [searched])
        groups[key] = []
        for ctx, source in pairs:
            experiment = Experiment(
                subject, source, ctx, shape, settings.seed, claim.trials, settings.progress
            )
            experiment = _at_a_stated_size(problem, experiment)
            statement = problem.statement(experiment)
            experiment, shortened = within_means(experiment, statement)
            experiment = _with_its_scale(experiment, measure)
            groups[key].append(
                Planned(experiment, measure, statement, (*notes, *shortened, *unchecked), problem)
            )
    return [planned for group in groups.values() for planned in group]


def _with_rows_of(algorithm: Algorithm | None, settings: Settings) -> Settings:
    """A given B or sketch fixes the number of rows, and with it the most columns."""
    given = algorithm and (algorithm.B or algorithm.sketch)
    if not given or given.matrix is None or settings.m is not None:
        return settings
    m, s = given.matrix.shape[1], settings.s or DEFAULT_BLOCK_SIZE
    fewer_blocks = max(m // (2 * s), 1) if m < 10 * s else None
    return replace(settings, m=m, p=settings.p or fewer_blocks)


def _sources(claim: Claim, settings: Settings) -> list[Source]:
    families = several(as_family(claim.families if settings.family is None else settings.family))
    sources = [input_source(family, claim.variable, claim.condition, settings.complex) for family in families]
    taken = {name for source in sources for name in source.parameters}
    has_fixed_sizes = not taken or settings.given_sizes(claim.shape)
    if claim.variable == "kappa" and "kappa" not in taken and has_fixed_sizes:
        return [replace(source, variable=NO_VARIABLE) for source in sources]
    return sources


def _can_search(subject: Subject, source: Source, shape: Shape) -> bool:
    """Whether the search for the hardest family applies: it is among matrices for a QR method, over κ."""
    takes_one_matrix = isinstance(subject, QRSubject) and not subject.algorithm.takes_B_as_input
    return takes_one_matrix and source.axis.is_measured and shape.n > 1


def tries_other_families(claim: Claim, settings: Settings, by_default: bool) -> bool:
    """Families that the user names are part of the hypothesis, and others are tried only on request."""
    if settings.search is not None:
        return settings.search
    return by_default and settings.family is None and not claim.names_families


def _at_a_stated_size(problem: ClaimProblem, experiment: Experiment) -> Experiment:
    """Our usual number of columns gives way to a hypothesis that rules it out."""
    is_free = experiment.source.has_columns and not problem.given_sizes.keys() & {"p", "s"}
    if not (is_free and experiment.axis.is_measured):
        return experiment
    low, high = problem.stated_range("n", experiment.log10_u)
    if low <= math.log10(experiment.shape.n) <= high or low > high:
        return experiment
    step = experiment.sizes.get("s", 1)
    if low > math.log10(experiment.shape.n):
        return problem.with_columns(experiment, step * math.ceil(10**low / step - 1e-6))
    return problem.with_columns(experiment, step * math.floor(10**high / step + 1e-6))


def _with_its_scale(experiment: Experiment, measure: str) -> Experiment:
    """Find out whether the error is relative, and if not, its scale. A user's own measure counts as relative
    unless it is past saturation on the easiest inputs, as a count of ulps is."""
    subject = experiment.subject
    if not isinstance(subject, FunctionSubject) or (subject.error is None and measure == "forward"):
        return experiment
    target = experiment.log10_range[0]
    if subject.error is not None:
        runs = replace(experiment, trials=_PILOT_RUNS, progress=None).runs(target)
        is_large = any(run.log10_errors.get(measure, -math.inf) > LOG10_SATURATION for run in runs)
        return replace(experiment, is_relative=not is_large)
    magnitudes = [0.0]
    if measure == "absolute":
        with suppress(SetupFault):
            inputs, _ = experiment.draw(target, 0)
            result = run_subject(subject, inputs, experiment.shape.s).result
            values = [*inputs, *(result.parts.values() if result else ())]
            magnitudes += [part.max_exponent() * math.log10(2) for part in values if isinstance(part, Array)]
    return replace(experiment, is_relative=False, log10_scale=max(magnitudes))


def _easy_inputs(shape: Shape) -> list[Array]:
    return [make_matrix("default", 3, m=shape.m, p=shape.p, s=shape.s)]


def _factors(subject: QRSubject, shape: Shape) -> bool:
    with suppress(Exception):
        outcome = run_subject(replace(subject, measures=("loo", "residual")), _easy_inputs(shape), shape.s)
        return bool(max(outcome.errors["loo"], outcome.errors["residual"]) < 1e-3)
    return False


def _largest_quick_shape(subject: QRSubject, shapes: Sequence[Shape]) -> Shape:
    largest, limit = shapes[0], _SECONDS_FOR_A_USUAL_RUN
    for shape in shapes[1:]:
        if count_cost(subject, _easy_inputs(shape), shape.s, limit).seconds > limit:
            break
        largest = shape
    return largest


def _shape_for(
    subject: Subject, sources: Sequence[Source], claim: Claim, settings: Settings
) -> tuple[Shape, list[str]]:
    """Choose the shape, with notes on it: a user's QR function may be slow, or need square matrices."""
    is_tall_matrix = isinstance(subject, QRSubject) or any(source.is_ours for source in sources)
    shape = settings.shape(claim.shape, Shape if is_tall_matrix else Sizes)
    if not (isinstance(subject, QRSubject) and sources[0].is_ours and sources[0].axis.is_measured):
        return shape, []
    if all(one in BUILT_IN for one in (subject.algorithm.method, *subject.algorithm.routines.values())):
        return shape, []
    free_rows, notes = settings.m is None and "m" not in claim.shape, []
    tall, as_wide = Shape(2 * shape.s + 3, 2, shape.s), Shape(2 * shape.s, 2, shape.s)
    square = not _factors(subject, tall) and _factors(subject, as_wide)
    if square and not free_rows and shape.m != shape.n:
        raise ValueError(
            f"{subject.label} works only on square matrices; leave out m, or make it p·s = {shape.n}"
        )
    if free_rows and not claim.shape and settings.p is None and settings.s is None:
        shapes = [replace(one, m=one.n) if square else one for one in _SMALLER_SHAPES]
        shape = _largest_quick_shape(subject, shapes)
        if shape != shapes[-1]:
            notes.append(
                f"{subject.label} is slow, so the matrices are {shape.m}×{shape.n}; "
                "m, p and s set other sizes."
            )
    if square:
        notes.append(f"{subject.label} works only on square matrices.")
    return replace(shape, m=shape.n) if square else shape, notes


def measured_claim(method: Choice | Claim, options: Mapping[str, Any]) -> tuple[Claim, dict[str, Any]]:
    """Make a claim of the method and of the options that a `Claim` knows. Return the others too."""
    stated = {name: value for name, value in options.items() if name in _PROBLEM}
    others = {name: value for name, value in options.items() if name not in _PROBLEM}
    method = CLAIMS.get(method, method) if isinstance(method, str) else method
    if isinstance(method, Lemma):
        raise ValueError(f"{method.name} is a lemma, which has no single error to measure")
    if isinstance(method, Claim):
        if stated:
            raise ValueError(f"{method.name} states its own problem; leave out {', '.join(stated)}")
        return method, others
    claim = Claim("the measurement", method, bound="eps", **stated)
    claim.families = FAMILIES
    return claim, others


def plan_measurement(method: Choice | Claim, settings: Settings) -> list[Planned]:
    """The experiments that measure an exponent."""
    claim, others = measured_claim(method, settings.routines)
    planned = plan_experiments(claim, replace(settings, routines=others), searches=True)
    first = planned[0].experiment
    if not first.axis.has_slope:
        raise ValueError("an exponent needs a family with a parameter called kappa, or a size to sweep")
    if settings.search and not _can_search(first.subject, first.source, first.shape):
        raise ValueError(
            f"the search is among matrices for a QR method, over κ; {claim.name} is another kind of claim"
        )
    if "hypothesis" not in settings.routines or not first.axis.is_measured:
        return planned
    ranges = (one.statement.log10_range(one.experiment.log10_u) for one in planned)
    return [
        one._replace(experiment=replace(one.experiment, log10_span=span))
        for one, span in zip(planned, ranges, strict=True)
    ]
