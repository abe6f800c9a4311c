"""What an experiment runs, and how its errors are measured."""

import re
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NoReturn

import numpy as np

from roundoff.adapter.running import entered, run_entered
from roundoff.algorithms.factorization import Algorithm, Factorization, configure
from roundoff.algorithms.method import SLOTS
from roundoff.arithmetic.array import Array
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.breakdown import Breakdown
from roundoff.arithmetic.exact import Real, to_real
from roundoff.arithmetic.factory import ContextLike, context, finer_than
from roundoff.arithmetic.matrix_entry import tall_matrix
from roundoff.experiments.engine import SetupFault, Subject
from roundoff.experiments.solver_subjects import SolverAsFunction
from roundoff.measures.qr_errors import QR_MEASURES, loss_of_orthogonality
from roundoff.program.program import Program
from roundoff.program.results import Results
from roundoff.program.signatures import block_size_parameter, function_name, with_arguments
from roundoff.program.truth import Truth, reference_results
from roundoff.solvers.solver import names_a_solver, parse_solver
from roundoff.text.arguments import Function
from roundoff.text.names import choose
from roundoff.theory.claim import AGAINST_THE_TRUE_ANSWER, Claim, ClaimVariant, several

MEASURES = tuple(QR_MEASURES)
QUANTITY = "quantity "
"""The prefix of those entries among a subject's errors that are values for a claim's formulas."""


def known_measures(names: str | Iterable[str]) -> tuple[str, ...]:
    if not (chosen := [choose("measure", name, MEASURES) for name in several(names)]):
        raise ValueError(f"name at least one measure of {', '.join(MEASURES)}")
    return tuple(dict.fromkeys(chosen))


def second_context(choice: ContextLike, ctx: Context, made_for: int | None = None) -> Context:
    """The context that `high` or `low` names beside `ctx`: "2x" has twice its bits. One that was chosen
    beside a context of `made_for` bits keeps its proportion when the experiment moves to other precisions."""
    if isinstance(choice, str) and (factor := re.fullmatch(r"(\d+(?:\.\d+)?)x", choice)):
        return context(f"mp{max(2, round(float(factor[1]) * ctx.precision))}")
    if made_for is None or made_for == ctx.accurate_bits:
        return context(choice)
    return context(f"mp{max(2, context(choice).precision * ctx.precision // made_for)}")


@dataclass(frozen=True, kw_only=True)
class ClaimedSubject(Subject):
    """What a claim may add to any subject: further precisions, and quantities that depend on the data."""

    precisions: Mapping[str, ContextLike] = field(default_factory=dict)
    made_for: int | None = None
    quantities: Mapping[str, Function] = field(default_factory=dict)
    extra_bits: int = 0
    """Bits to add to the usual precision of the reference, the error and the quantities."""

    @property
    @abstractmethod
    def takes_block_size(self) -> bool: ...

    def contexts_beside(self, ctx: Context) -> dict[str, Context]:
        return {name: second_context(choice, ctx, self.made_for) for name, choice in self.precisions.items()}

    def _factor(self, algorithm: Algorithm, inputs: Sequence[Array], block_size: int) -> Factorization:
        high = self.contexts_beside(inputs[0].ctx).get("high")
        B = inputs[1] if algorithm.takes_B_as_input and len(inputs) > 1 else None
        return (replace(algorithm, high=high) if high else algorithm).factor(inputs[0], block_size, B)

    def _quantities(self, results: Sequence[object], inputs: Sequence[Array]) -> dict[str, Real]:
        return {
            QUANTITY + name: accurate_number(function, inputs, results, self.extra_bits)
            for name, function in self.quantities.items()
        }

    def quantities_without_result(self, inputs: Sequence[Array]) -> dict[str, Real]:
        """The quantities that depend on the inputs alone, for use after a breakdown."""
        found = {}
        for name, function in self.quantities.items():
            with suppress(Exception):
                found[name] = accurate_number(function, inputs, [_NoResult()], self.extra_bits)
        return found


class _NoResult:
    """A result that cannot be used by mistake. NumPy would read None as NaN."""

    def __array__(self, *arguments: object, **options: object) -> NoReturn:
        raise TypeError("there is no result")


@dataclass(frozen=True)
class QRSubject(ClaimedSubject):
    algorithm: Algorithm
    measures: tuple[str, ...] = ("loo",)

    @property
    def label(self) -> str:
        return self.algorithm.label

    @property
    def takes_block_size(self) -> bool:
        return self.algorithm.method.blocked

    def admit(self, inputs: Sequence[Array]) -> Sequence[Array]:
        X = tall_matrix(inputs[0], inputs[0].ctx)
        if self.algorithm.takes_B_as_input:
            return [X, *map(X.ctx.array, inputs[1:2])]
        return [X]

    @property
    def space(self) -> str | None:
        return self.algorithm.space

    def space_of_loo(self, result: Factorization, inputs: Sequence[Array]) -> dict[str, Any]:
        """The B or the sketch in which Q is meant to be orthonormal, as `loss_of_orthogonality` takes it."""
        if self.algorithm.B is not None:
            return {"B": inputs[1] if self.algorithm.takes_B_as_input else self.algorithm.B.matrix}
        if self.algorithm.method.orthonormalizes_sketch:
            return {"sketch": result.sketch}
        return {}

    def run(self, inputs: Sequence[Array], block_size: int) -> Factorization:
        return self._factor(self.algorithm, inputs, block_size)

    def errors(self, result: Factorization, inputs: Sequence[Array], block_size: int) -> Mapping[str, Real]:
        X = np.asfortranarray(inputs[0].data)
        measures = dict(QR_MEASURES)
        if space := self.space_of_loo(result, inputs):
            measures["loo"] = lambda X, Q, R: loss_of_orthogonality(Q, **space)
        errors = {name: measures[name](X, result.Q.data, result.R.data) for name in self.measures}
        return errors | self._quantities([result.Q, result.R], inputs)


@dataclass(frozen=True)
class FunctionSubject(ClaimedSubject):
    """Any function of arrays, with an error measure of the user's own or else one against the true answer."""

    function: Algorithm | Function
    error: Function | None
    reference: Function | None = None
    distance: str = "forward"
    """How the result is compared with the true answer, if there is no `error`."""

    @property
    def label(self) -> str:
        if isinstance(self.function, Algorithm):
            return self.function.label
        return function_name(self.function)

    @property
    def measure(self) -> str:
        return self.distance if self.error is None else function_name(self.error)

    @property
    def takes_block_size(self) -> bool:
        if isinstance(self.function, Algorithm):
            return self.function.method.blocked
        return block_size_parameter(self.function) is not None

    def program(self, ctx: Context, inputs: int, block_size: int) -> Program:
        """The user's function with its further precisions and its block size, for a run in `ctx`."""
        assert not isinstance(self.function, Algorithm)
        return Program(self.function, self.contexts_beside(ctx)).with_block_size(block_size, inputs)

    def run(self, inputs: Sequence[Array], block_size: int) -> Results:
        if isinstance(self.function, Algorithm):
            factorization = self._factor(self.function, inputs, block_size)
            return Results.of(Q=factorization.Q, R=factorization.R)
        if isinstance(self.function, SolverAsFunction):
            return self.function(*inputs)
        return self.program(inputs[0].ctx, len(inputs), block_size).run_as_algorithm(inputs)

    def errors(self, result: Results, inputs: Sequence[Array], block_size: int) -> Mapping[str, Real]:
        given = [result.for_error_function()] if self.error or self.quantities else []
        if self.error:
            error = accurate_number(self.error, inputs, given, self.extra_bits)
        else:
            error = self._truth(inputs, block_size).error(result, self.distance)
        return {self.measure: error, **self._quantities(given, inputs)}

    def _truth(self, inputs: Sequence[Array], block_size: int) -> Truth:
        """The truth from one run, since there are thousands. A run that refutes is repeated in more bits."""
        fine = _reference_context(inputs[0].ctx, self.extra_bits)
        with _as_setup("the reference" if self.reference else f"{self.label} in {fine.name}"):
            if self.reference is None:
                results = self.run([fine.array(part) for part in inputs], block_size)
                return replace(Truth.of(results), is_strict=True)
            answer = reference_results(self.reference, inputs, fine)
        if not all(array.isfinite().all() for array in answer.arrays.values()):
            raise SetupFault("the true answer is not finite")
        return Truth.of(answer, is_given=True)


@lru_cache(maxsize=64)
def _reference_context(ctx: Context, extra_bits: int) -> Context:
    fine = finer_than(ctx)
    return context(f"mp{fine.precision + extra_bits}") if extra_bits else fine


@contextmanager
def _as_setup(what: str) -> Iterator[None]:
    try:
        yield
    except Breakdown as breakdown:
        raise SetupFault(f"{what} fails on this input too ({breakdown.reason})") from None


def accurate_number(
    function: Function, inputs: Sequence[Array], results: Sequence[object] = (), extra_bits: int = 0
) -> Real:
    """`function(result, *inputs)`, or without results `function(*inputs)`, where its own rounding is
    negligible."""
    fine, name = _reference_context(inputs[0].ctx, extra_bits), function_name(function)
    given = [results[0] if len(results) == 1 else tuple(results)] if results else []
    with _as_setup(name):
        number = fine.array(run_entered(function, entered([*given, *inputs], fine), {}, fine))
    if number.is_complex and not number.imag.any():
        number = number.real
    if number.size != 1 or number.is_complex or (number < 0).any():
        raise ValueError(f"{name} must return one real number that is not negative")
    if (number != number).any():
        raise SetupFault(f"{name} is NaN on this input")
    return to_real(number.data.item())


def claim_subject(
    claim: Claim, variant: ClaimVariant, chosen: Mapping[str, Any]
) -> tuple[ClaimedSubject, str, Algorithm | None]:
    """What a claim runs with the `chosen` options, the name of its error, and the QR method if it is one."""
    error = claim.error
    if not callable(error):
        error = choose("error measure", error, (*MEASURES, *AGAINST_THE_TRUE_ANSWER))
    options = {**variant.routines, **claim.precisions, **chosen}
    precisions = {name: options.pop(name) for name in ("high", "low") if name in options}
    extras: dict[str, Any] = {"precisions": precisions, "quantities": claim.quantities}
    if claim.residual_bound_text and error not in MEASURES:
        raise ValueError(f"residual_bound needs an error of a QR factorization: {', '.join(MEASURES)}")
    method: Any = variant.method
    named = None
    if names_a_solver(method):
        if error in MEASURES:
            raise ValueError(
                f"{method} solves a system, so it needs an error of its own, and a family of A and b"
            )
        method, options = SolverAsFunction(parse_solver(method, options | precisions)), {}
        extras["precisions"] = {}
    if error in MEASURES or isinstance(method, str) or options.keys() & set(SLOTS):
        if "low" in precisions:
            raise ValueError("low is for a function with a parameter of that name, and no QR method has one")
        named = configure(method, **options, high="mp2" if precisions else None)
        if precisions:
            is_multiple = str(precisions["high"]).endswith("x")  # as "2x", which each run settles for itself
            named = replace(named, high=None if is_multiple else context(precisions["high"]))
    if named and isinstance(error, str) and error in MEASURES:
        measures: tuple[str, ...] = (error,)
        if claim.residual_bound_text and error != "residual":
            measures += ("residual",)
        return QRSubject(named, measures, **extras), error, named
    function = named or with_arguments(method, **options)
    if callable(error):
        subject = FunctionSubject(function, error, **extras)
    else:
        subject = FunctionSubject(function, None, claim.reference, error, **extras)
    return subject, subject.measure, named
