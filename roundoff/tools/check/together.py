"""Checking many claims at once, on all cores. The results are those of checking one after another."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

from roundoff.experiments.settings import Settings
from roundoff.parallel.tasks import run_tasks
from roundoff.text.phrases import Progress
from roundoff.theory.claim import Claim
from roundoff.tools.check.lemma_check import LemmaTrial
from roundoff.tools.check.trial import Trial
from roundoff.tools.check.trials import Memory, cases_of, concluded, needs_probe
from roundoff.tools.check.verdicts import Case, Verification

TrialIndex = tuple[int, int]
"""The number of a claim, and of a trial in it."""


class Check(NamedTuple):
    claim: Claim
    trials: Sequence[Trial | LemmaTrial]
    settings: Settings


@dataclass(frozen=True)
class _Batch:
    """Trials that have much in common: the matrices, and for lemmas the runs on them."""

    trials: dict[TrialIndex, tuple[Trial | LemmaTrial, bool, bool]]

    def __call__(self) -> dict[TrialIndex, list[Case]]:
        memory = Memory()
        return {index: cases_of(*arguments, memory) for index, arguments in self.trials.items()}


def run_together(checks: Sequence[Check], workers: int | None, progress: Progress) -> list[Verification]:
    """Run the checks on workers. They must be planned without `progress`, which no worker can take."""
    groups: dict[tuple[int, str, str], dict[TrialIndex, tuple[Trial | LemmaTrial, bool, bool]]] = defaultdict(
        dict
    )
    for i, (_, trials, settings) in enumerate(checks):
        probe = needs_probe(trials)
        for j, trial in enumerate(trials):
            one = trial.experiment
            # The slowest come first, so that no core is left with a long task at the end.
            precision = 0 if settings.threshold else -one.ctx.precision
            groups[precision, one.source.name, one.subject.label][i, j] = trial, probe, settings.threshold
    batches, cases = [_Batch(groups[key]) for key in sorted(groups)], dict[TrialIndex, list[Case]]()
    with closing(run_tasks(batches, workers)) as results:
        for done, (_, found) in enumerate(results, 1):
            if found is None:
                raise MemoryError("a worker process died, perhaps for want of memory; try --workers 1")
            cases |= found
            progress(f"{done} of {len(batches)} batches of cases")
    return [
        concluded(claim, trials, [case for j in range(len(trials)) for case in cases[i, j]], settings)
        for i, (claim, trials, settings) in enumerate(checks)
    ]
