"""Whether the runs on a box pass the guards of a path."""

from typing import NamedTuple

import numpy as np

from roundoff.arithmetic.exact import Mask
from roundoff.tools.bound.proof.enclosure import SOUND, Enclosure
from roundoff.tools.bound.proof.paths import Path


class Verdicts(NamedTuple):
    """What is known of one guard, for each box."""

    holds: Mask
    fails: Mask
    has_other_side: Mask
    """It is a branch, on numbers that are defined. So a run that fails it goes on along another path."""
    runs_agree: Mask
    """It compares numbers without any rounding error, so both runs go the same way, whichever that is."""


def verdicts_on(path: Path, place: int, found: Enclosure) -> Verdicts:
    guard = path.guards[place]
    row = path.schedule.row[guard.node]
    x, is_sound = found.values[row], found.trouble[row] == SOUND
    if not guard.is_branch:
        never = np.zeros_like(is_sound)
        return Verdicts(is_sound & ((guard.relation == "finite") | (x.least > 0)), never, never, never)
    yes, no = {
        "<": (x.hi < 0, x.lo >= 0),
        "<=": (x.hi <= 0, x.lo > 0),
        "==": (x.size == 0, x.least > 0),
        "signbit": (x.hi < 0, x.lo > 0),  # a zero may have either sign
    }[guard.relation]
    holds, fails = (yes, no) if guard.holds else (no, yes)
    runs_agree = (found.drift.absolute[row] == 0) & guard.zeros_agree
    return Verdicts(holds & is_sound, fails & is_sound, is_sound, runs_agree & is_sound)
