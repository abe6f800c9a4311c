"""Which proven bounds apply to a given run."""

from collections.abc import Iterator

from roundoff.algorithms.catalog import METHODS, find_routine
from roundoff.algorithms.compositions import ByColumns, OneRoutine
from roundoff.algorithms.factorization import Algorithm
from roundoff.arithmetic.base import Context
from roundoff.text.names import lookup
from roundoff.theory.catalog import CLAIMS, paper_numbering
from roundoff.theory.claim import Claim
from roundoff.theory.lemma import Lemma
from roundoff.theory.routines import ROUTINE_BOUNDS, RoutineBound
from roundoff.theory.statement import Statement, specialise


def find_claim(claim: str | Claim) -> Claim:
    if isinstance(claim, Claim):
        return claim
    return lookup("claim", claim, CLAIMS, paper_numbering())


def statement_for(
    claim: Claim, algorithm: Algorithm, m: int, n: int, s: int, bound: object = None
) -> Statement:
    routines = {slot: routine.name for slot, routine in algorithm.routines.items()}
    return specialise(claim, routines, {"m": m, "n": n, "p": -(-n // s), "s": s}, bound)


def _forms(algorithm: Algorithm, s: int) -> Iterator[tuple[Algorithm, int]]:
    """Yield the same computation under each of its names, with its block size: BCGS is a BCGS-A."""
    function = algorithm.method.function
    yield algorithm, s
    if isinstance(function, OneRoutine):
        routine = algorithm.routines["io"]
    elif isinstance(function, ByColumns):
        routine, s = find_routine("HouseQR"), 1  # like normalization, it is orthogonal to O(u)
    else:
        return
    for general in METHODS:
        if general.function is function.method:
            yield Algorithm(general, dict.fromkeys(general.slots, routine)), s


def _within_theory(algorithm: Algorithm, ctx: Context | None) -> bool:
    """Whether theorems can apply: the methods are our own, and not a user's of the same name; no step has
    less precision; and there is no B."""
    lowered = ctx is not None and algorithm.high is not None and algorithm.high.precision < ctx.precision
    if lowered or algorithm.B is not None:
        return False
    return all(part in METHODS for part in (algorithm.method, *algorithm.routines.values()))


def always_orthogonal(algorithm: Algorithm) -> bool:
    """Whether the LOO is proven to be O(ε) at any κ, as for Householder QR."""
    proven = ROUTINE_BOUNDS.get(algorithm.method.name)
    return _within_theory(algorithm, None) and proven == RoutineBound(alpha="0", theta="0")


def applicable_claims(
    algorithm: Algorithm, m: int, n: int, s: int, ctx: Context | None = None
) -> list[tuple[Claim, Statement]]:
    """The bounds on the LOO that are proven for this method with these routines and sizes."""
    if not _within_theory(algorithm, ctx):
        return []
    statements = [
        (claim, statement_for(claim, form, m, n, width))
        for form, width in _forms(algorithm, min(s, n) if algorithm.method.blocked else n)
        for claim in CLAIMS.values()
        if not isinstance(claim, Lemma) and claim.error == "loo"
        if any(variant.method == form.method.name for variant in claim.variants)
    ]
    return [(claim, statement) for claim, statement in statements if statement.not_covered is None]
