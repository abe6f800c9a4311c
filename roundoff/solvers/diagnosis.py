"""The verdict on a solve: why it stopped, in words, and which of its iterates is the answer."""

from typing import NamedTuple

from roundoff.arithmetic.exact import mpfr_context
from roundoff.solvers.causes import cause_of
from roundoff.solvers.log import Iterate, Log, Stop
from roundoff.solvers.running import Solve
from roundoff.text.phrases import counted, short_number


class Diagnosis(NamedTuple):
    """The verdict on a solve. `History` documents its fields."""

    converged: bool
    limit: str | None
    reason: str
    answer: Iterate


def diagnosed(solve: Solve) -> Diagnosis:
    """Say whether a solve converged and, if it did not, what was found to be the cause."""
    log = solve.log
    with mpfr_context(53):
        if log.accepted:
            return Diagnosis(True, None, _success(solve, log.accepted), log.accepted)
        limit, explanation = cause_of(solve)
        # With these two causes, the backward error follows the length of x rather than its worth.
        answer = log.with_least_residual if limit in ("singular", "start") else log.answer
        return Diagnosis(False, limit, " ".join([_ending(solve), *_caveat(log), explanation]), answer)


def _success(solve: Solve, answer: Iterate) -> str:
    log, entry = solve.log, answer.entry
    if not log.residuals.norm_of_b:
        return "Converged with no step: b is zero, so x is zero."
    if solve.stop == Stop.LUCKY:
        words = f"Converged by a lucky breakdown at step {entry.steps}: the Krylov space holds the solution."
    else:
        words = f"Converged at step {entry.steps}: the backward error is below {short_number(log.goal.tol)}."
    if log.goal.is_large(entry.residual):
        words += f" But the residual is {short_number(entry.residual)}·‖b‖, so x may be far off."
    return words


def _ending(solve: Solve) -> str:
    opening = f"Not converged after {counted(solve.log.steps, 'step')}"
    if breakdown := solve.breakdown:
        return f"{opening}, with a breakdown in the {breakdown.step}: {breakdown.reason}."
    circumstances = {
        Stop.MEMORY: ", when the basis had filled its memory; use restart",
        Stop.STALL: ", when it had stalled",
        Stop.INTERRUPTED: ", when it was interrupted",
    }
    return f"{opening}{circumstances.get(solve.stop, '')}."


def _caveat(log: Log) -> list[str]:
    """Explain, where that is needed, why a small backward error did not count."""
    best = log.best
    if best.backward_error > log.goal.tol and not log.goal.is_misleading(best.errors):
        return []
    return [
        f"The backward error fell to {short_number(best.backward_error)}, but the residual never fell below "
        f"{short_number(log.least_residual)}·‖b‖."
    ]
