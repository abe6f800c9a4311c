"""What one run of a subject costs."""

import math
from collections.abc import Sequence

from roundoff.arithmetic.array import Array
from roundoff.experiments.engine import Subject
from roundoff.program.budget import Budget, cost_of


def count_cost(subject: Subject, inputs: Sequence[Array], block_size: int, limit: float = math.inf) -> Budget:
    """The count for one run, which ends at `limit` seconds. The real run reports any exception."""
    return cost_of(lambda ctx: subject.run([ctx.array(part) for part in inputs], block_size), limit)[0]
