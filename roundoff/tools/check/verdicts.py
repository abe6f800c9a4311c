"""What a check finds, as plain data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from roundoff.experiments.curve import Curve, Point
from roundoff.theory.claim import Claim
from roundoff.theory.formulas import Expression
from roundoff.theory.lemma import Lemma
from roundoff.tools.check.counterexample import Counterexample
from roundoff.tools.check.covered import Coverage, joined


class Verdict(StrEnum):
    """What an experiment says of a bound: "consistent", "violated" or "inconclusive". Each equals that text.

    Examples:
        >>> import roundoff as ro
        >>> ro.Verdict.CONSISTENT == "consistent"
        True
    """

    CONSISTENT = "consistent"
    VIOLATED = "violated"
    INCONCLUSIVE = "inconclusive"

    def __repr__(self) -> str:
        return repr(self.value)


class Gap(StrEnum):
    """What keeps a case from a verdict."""

    DOUBT = "doubt"
    """There is evidence against the bound, but too little."""
    RANGE = "range"
    """The experiment could not have refuted the bound."""
    NO_USABLE_POINTS = "idle"
    """The claim does not cover the case, or no error occurs. Such a case does not change the verdict."""


def combined(cases: Sequence["Case"]) -> Verdict:
    """Return the verdict on a claim. It is consistent only if every algorithm is, on every family with usable
    points. One consistent context settles a family, unless one at least as precise leaves a doubt."""
    if any(case.verdict == Verdict.VIOLATED for case in cases):
        return Verdict.VIOLATED
    passed = [case for case in cases if case.verdict == Verdict.CONSISTENT]

    def is_settled(case: Case) -> bool:
        peers = [one for one in passed if one.algorithm == case.algorithm]
        if case.gap == Gap.NO_USABLE_POINTS:
            return bool(peers) or case.bound is None
        return any(
            one.family == case.family and (case.gap == Gap.RANGE or one.log10_u < case.log10_u)
            for one in peers
        )

    settled = passed and all(is_settled(case) for case in cases if case.verdict == Verdict.INCONCLUSIVE)
    return Verdict.CONSISTENT if settled else Verdict.INCONCLUSIVE


@dataclass(frozen=True, kw_only=True)
class Case(Curve):
    """A curve judged against a bound."""

    verdict: Verdict
    reason: str
    sharp: bool = False
    bound: Expression | None = None
    """A SymPy expression in eps and the variable; None where the claim does not cover the case."""
    hypotheses: tuple[Expression, ...] = ()
    log10_limit: float
    """Where the hypotheses end, with their hidden constant taken as 1."""
    bound_exponent: float | None = None
    log10_constant: float | None = None
    """The largest error/bound among the judged points."""
    threshold_exponent: float | None = None
    measured_threshold_exponent: float | None = None
    measured_eps_exponent: float | None = None
    residual: "Case | None" = None
    """The same runs judged against the claim's bound on the residual."""
    gap: Gap | None = None
    notes: tuple[str, ...] = ()
    counterexample: Counterexample | None = field(default=None, compare=False, repr=False)
    coverage: Coverage = field(default_factory=Coverage)
    only_special_inputs: bool = False
    """Whether it took a hunt to refute the claim, which the family's own draws had met."""
    found: Point | None = None
    """The run that refutes the claim, if it is none of the `points`."""
    targets: tuple[float, ...] = field(default=(), repr=False)
    """The values on the axis at which a hunt could refute the claim."""


@dataclass(frozen=True)
class Verification:
    claim: Claim
    cases: tuple[Case, ...]
    options: Mapping[str, Any]
    """The arguments of `verify` that were given, and always the seed."""

    @property
    def verdict(self) -> Verdict:
        return combined(self.cases)

    @property
    def counterexample(self) -> Counterexample | None:
        """For a violated claim, the inputs that refute it most plainly."""
        found = (case.counterexample for case in self.cases if case.counterexample)
        return max(found, key=lambda one: (one.error is not None, one.log10_excess), default=None)

    @property
    def coverage(self) -> Coverage:
        """What the consistent cases cover together."""
        return joined(case.coverage for case in self.cases if case.verdict == Verdict.CONSISTENT)

    @property
    def known_misprint(self) -> bool:
        return isinstance(self.claim, Lemma) and self.claim.misprint

    @property
    def sharp(self) -> bool:
        return self.verdict == Verdict.CONSISTENT and any(case.sharp for case in self.cases)
