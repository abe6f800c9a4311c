"""Inputs and failures, as a reader sees them."""

import math
from collections.abc import Sequence

import numpy as np

from roundoff.adapter.lines import Step
from roundoff.arithmetic.exact import Doubles
from roundoff.arithmetic.values import mapped
from roundoff.program.writing import abridged, as_code
from roundoff.text.phrases import listed
from roundoff.tools.bound.proof.intervals import Interval
from roundoff.tools.bound.proof.paths import ENTRY, BoundProblem, BoxSlot
from roundoff.tools.bound.proof.plain_numpy import Doubt
from roundoff.tools.bound.proof.splitting import Failure

_MOST_RANGES = 6


def call_at(problem: BoundProblem, point: Doubles) -> str:
    """The code that repeats the run on an input."""
    return abridged(
        as_code(problem.program, problem.as_given(point), problem.ctx, not problem.rounded_inputs)
    )


def named_boxes(problem: BoundProblem) -> dict[str, Interval]:
    """Each box under the name of its parameter."""
    boxes: dict[str, Interval] = {}
    names = problem.program.parameter_names(len(problem.given))
    for name, argument in zip(names, problem.given, strict=True):
        parts: list[object] = []
        mapped(parts.append, argument)
        slots = [part for part in parts if isinstance(part, BoxSlot)]
        for number, slot in enumerate(slots, 1):
            boxes[name if len(slots) == 1 else f"box {number} of {name}"] = slot.ends
    return boxes


def input_names(problem: BoundProblem) -> list[str]:
    boxes = named_boxes(problem).items()
    return [_entry_name(name, index) for name, box in boxes for index in np.ndindex(box.lo.shape)]


def _entry_name(name: str, index: tuple[int, ...]) -> str:
    return f"{name}{list(index)}" if index else name


def boxes_in_words(problem: BoundProblem) -> str:
    """The boxes in a phrase such as "x in [0, 1] and all 8 entries of y in [1, 2]"."""
    phrases = []
    for name, box in named_boxes(problem).items():
        indices = list(np.ndindex(box.lo.shape))
        size = "×".join(map(str, box.lo.shape))
        if len(indices) > 1 and np.ptp(box.lo) == 0 == np.ptp(box.hi):
            phrases.append(_range_of(f"all {size} entries of {name}", box[indices[0]]))
            continue
        shown = indices if len(indices) <= _MOST_RANGES else indices[:2]
        phrases += [_range_of(_entry_name(name, index), box[index]) for index in shown]
        if shown != indices:
            phrases.append(f"the rest of its {size} entries in their own ranges")
    return listed(phrases)


def _range_of(name: str, ends: Interval) -> str:
    lo, hi = (_shortest(float(end)) for end in (ends.lo, ends.hi))
    return f"{name} at {lo}" if lo == hi else f"{name} in [{lo}, {hi}]"


def _shortest(number: float) -> str:
    """The shortest spelling of a number that has every digit that it needs."""
    spellings = (
        repr(number + 0.0).removesuffix(".0"),
        np.format_float_scientific(number, trim="-", exp_digits=1),
    )
    return min(
        (text.replace("e+", "e") for text in spellings), key=lambda text: len(text) + 2 * ("e" in text)
    )


def doubt_in_words(doubts: Sequence[Doubt]) -> str:
    """The first doubt that no `ulps` would remove, or else the one that needs the most."""
    step, words, ulps = max(doubts, key=lambda doubt: doubt.ulps or math.inf)
    if ulps:
        words += f"; allow for that with ulps={ulps}"
    return f"{_place(step)} {words}"


def _place(step: Step | None) -> str:
    if step and (step.lineno or step == ENTRY):
        return step.name(with_file=True)
    return "the function"


def reason_for(problem: BoundProblem, failure: Failure, is_final: bool) -> str:
    step, words, _ = failure.trouble
    reason = f"{_place(step)} {words}"
    if failure.point is not None:
        return f"{reason}, as in {call_at(problem, failure.point)}"
    if is_final:
        return reason
    return f"{reason}; no such input was found, so a larger budget or smaller boxes may give a proof"
