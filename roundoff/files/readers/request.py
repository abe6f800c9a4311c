"""The options that a reader is given, and the notes and messages that it has for the user."""

import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from roundoff.text.names import lookup


@dataclass
class Request:
    """The options of `load_matrix`, which documents them, and the notes that reading gives rise to."""

    var: str | None = None
    lines: str | None = None
    columns: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    exact: bool = False
    sparse: bool = False
    """The matrix will stay sparse, so only its stored entries count towards the size limit."""
    command_line: bool = False
    """Messages spell options as flags, not as keyword arguments."""
    notes: list[str] = field(default_factory=list)
    most_unknowns: int | None = None
    """If the matrix is for a solve, it may have no more rows or columns than this."""

    def __post_init__(self) -> None:
        for name in ("var", "lines", "columns", "delimiter", "decimal", "encoding"):
            value = getattr(self, name)
            if not isinstance(value, str | None):
                example = ", such as '2-7'" if name in ("lines", "columns") else ""
                raise TypeError(f"{name} must be a string{example}, not {type(value).__name__}")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"the decimal mark must be '.' or ',', not {self.decimal!r}")

    def spell(self, option: str, value: str) -> str:
        """Return an option as this user would type it."""
        if self.command_line:
            return f"--{option} {shlex.quote(value)}"
        return f"{option}={value!r}"

    @property
    def exact_hint(self) -> str:
        return "a context such as mp256" if self.command_line else "exact=True"

    def note_rounding(self) -> None:
        self.notes.append(f"entries were rounded to doubles; {self.exact_hint} keeps their further digits")

    def ambiguous(self, what: str, listed: str, first: str) -> ValueError:
        """Return the error for a file with several parts that could be the matrix."""
        return ValueError(f"{what}, {listed}; pick one, as with {self.spell('var', first)}")

    def refuse(self, *options: str) -> None:
        """Refuse options that mean nothing for this kind of file, rather than drop them unnoticed."""
        for option in options:
            if (value := getattr(self, option)) is not None:
                raise ValueError(
                    f"{self.spell(option, value)} does not apply to this kind of file; leave it out"
                )


def parse_ranges(kind: str, text: str, count: int, names: Mapping[str, int] | None = None) -> list[range]:
    """Return the 0-based positions among `count` that `text` picks, as in '3', '2-7', '2-' or by names."""
    ranges = []
    for part in (part.strip() for part in text.split(",")):
        if match := re.fullmatch(r"([0-9]+)|([0-9]*)\s*[-:]\s*([0-9]*)", part):
            first, last = int(match[1] or match[2] or 1), int(match[1] or match[3] or count)
            if not 1 <= first <= last <= count:
                raise ValueError(f"{kind}s {part!r} are out of range: {kind}s run from 1 to {count}")
            ranges.append(range(first - 1, last))
        elif names:
            position = names[part] if part in names else lookup(kind, part, names)
            ranges.append(range(position, position + 1))
        else:
            raise ValueError(f"cannot read {part!r} as {kind} numbers; write them like 2-7, 2- or 1,3,5")
    return ranges


def quote(text: str) -> str:
    """Return a piece of the file for a message: short, on one line and free of control characters."""
    text = " ".join(text[:200].split())
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listing(items: Sequence[str], most: int = 6) -> str:
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def numbered(noun: str, positions: Iterable[int]) -> str:
    """Return 'line 3' or 'lines 1-4, 9', from ascending 0-based positions."""
    runs: list[list[int]] = []
    for position in positions:
        if runs and runs[-1][1] == position:
            runs[-1][1] += 1
        else:
            runs.append([position + 1, position + 1])
    plural = "s" if len(runs) > 1 or runs[0][0] != runs[0][1] else ""
    return f"{noun}{plural} " + listing([f"{a}" if a == b else f"{a}-{b}" for a, b in runs])
