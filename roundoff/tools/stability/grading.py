"""From searches to a grade."""

from enum import StrEnum
from typing import NamedTuple

from numpy.random import Generator

from roundoff.tools.stability.hunter import Hunter, Witness

_FEWEST_GRADED = 10


class Grade(StrEnum):
    BACKWARD = "backward stable"
    FORWARD = "forward stable"
    UNSTABLE = "unstable"
    INCONCLUSIVE = "inconclusive"


class GradeFinding(NamedTuple):
    grade: Grade
    witness: Witness | None
    """For a backward stable function, the worst input. None if no real run could be measured."""
    reason: str = ""
    """Why it is inconclusive."""


def graded(hunter: Hunter, steps: int, several: bool, rng: Generator) -> GradeFinding:
    """Search and grade. The forward and the backward error get a search each only for `several` results."""
    forward_steps = (steps + 1) // 2 if several else steps
    if unstable := hunter.hunt(False, forward_steps, rng):
        return GradeFinding(Grade.UNSTABLE, unstable)
    if several and (unexplained := hunter.hunt(True, steps - forward_steps, rng)):
        # Where the backward error is large, the forward error may be about to follow.
        if unstable := hunter.hunt(False, min(steps - hunter.tried, steps // 4), rng, unexplained.point):
            return GradeFinding(Grade.UNSTABLE, unstable)
        return GradeFinding(Grade.FORWARD, unexplained)
    return _without_a_witness(hunter)


def _without_a_witness(hunter: Hunter) -> GradeFinding:
    if hunter.doubtful:
        reason = "its error is too large to be called modest, and too small to leave no doubt"
        return GradeFinding(Grade.INCONCLUSIVE, hunter.doubtful, reason)
    if hunter.not_in_numpy and (witness := hunter.confirmed(hunter.not_in_numpy)):
        if hunter.runs.ctx.precision < 53:  # NumPy does some of its narrow sums and solves in more bits
            return GradeFinding(Grade.FORWARD if witness.backward else Grade.UNSTABLE, witness)
        reason = "the error is large in our run and not in plain NumPy's, which does some step in another way"
        return GradeFinding(Grade.INCONCLUSIVE, witness, reason)
    if witness := hunter.surprise():
        reason = "a real run has a large error that the analysis to first order does not explain"
        return GradeFinding(Grade.INCONCLUSIVE, witness, reason)
    worst = _worst_run(hunter)
    if hunter.graded < _FEWEST_GRADED or worst is None:
        return GradeFinding(Grade.INCONCLUSIVE, worst, _why_so_few(hunter))
    if hunter.suspects and not hunter.cleared:
        reason = "to first order its error can be large, but no real run on such an input could be measured"
        return GradeFinding(Grade.INCONCLUSIVE, worst, reason)
    return GradeFinding(Grade.BACKWARD, worst)


def _worst_run(hunter: Hunter) -> Witness | None:
    """The worst real run among the first input, the worst of the model, and the worst forward excess."""
    runs = []
    for _, point in [(0, hunter.domain.start), *hunter.worst.values(), hunter.worst_run]:
        model = None if point is None else hunter.model(point)
        witness = model and hunter.witness(point, model, backward=True)
        if witness and witness.run.excess <= hunter.doubt:
            runs.append(witness)
    worst = max(runs, key=lambda witness: witness.excess, default=None)
    return worst and hunter.judged(worst)


def _why_so_few(hunter: Hunter) -> str:
    failed = hunter.failures.total()
    if failed > hunter.tried / 2:
        cause = " ".join(hunter.failures.most_common(1)[0][0].split())
        return f"it fails on most inputs, even in high precision ({cause}); describe its domain by family="
    if hunter.graded >= _FEWEST_GRADED:
        return f"its runs in {hunter.runs.ctx.name} fail, or differ from the exact ones in a shape or a count"
    if hunter.tried < _FEWEST_GRADED:
        return (
            "too few inputs could be tried; raise the budget, widen the boxes, or let the family use its rng"
        )
    return (
        f"on nearly all inputs its result is zero, does not fit {hunter.runs.ctx.name}, or is so ill "
        "conditioned that no method would get a digit right"
    )
