"""Matrix units as plain data, and those of NVIDIA's chips.

The chips' figures are from Khattak and Mikaitis, Accurate Models of NVIDIA Tensor Cores.
"""

import re
from dataclasses import dataclass, replace

from roundoff.arithmetic.formats import FORMATS, Format
from roundoff.text.arguments import whole_number
from roundoff.text.names import choose

_ROUNDINGS = ("zero", "nearest", "nearest_away", "up", "down", "odd")
_SPELLING = re.compile(
    rf"block(\d{{1,9}})extra(-?\d{{1,9}})({'|'.join(_ROUNDINGS)})(?:lowest(-?\d{{1,9}}))?(interleaved)?"
)


@dataclass(frozen=True)
class Unit:
    """A matrix unit, which adds `block` exact products to the sum so far in one step.

    All are first truncated to 24 + `extra` bits below the largest of their exponents, or below `lowest` if
    that is larger. Their exact sum is rounded by `rounding` (zero, nearest, nearest_away, up, down or odd)
    into the context's format, and to no more than 24 + `extra` bits.

    An `interleaved` unit takes two blocks at a time, with terms 0, 1, 4, 5, … in the first. It sums them from
    zero, and then adds the sum so far, rounding to nearest.

    Examples:
        >>> import roundoff as ro
        >>> ro.context("fp32", unit=ro.Unit(block=8, extra=3, rounding="nearest"), inputs="bf16")
        <context fp32:unit=block8extra3nearest,inputs=bf16>
    """

    block: int
    extra: int = 0
    rounding: str = "zero"
    lowest: int | None = None
    interleaved: bool = False

    def __post_init__(self) -> None:
        # Within these limits the sum of a block is exact in a double.
        object.__setattr__(self, "block", whole_number("a unit's block", self.block, 1, 256))
        object.__setattr__(self, "extra", whole_number("a unit's extra bits", self.extra, -22, 19))
        object.__setattr__(self, "rounding", choose("rounding of a unit", self.rounding, _ROUNDINGS))
        if self.lowest is not None:
            object.__setattr__(self, "lowest", whole_number("a unit's lowest exponent", self.lowest, -300, 0))
        if self.interleaved and self.block % 2:
            raise ValueError("an interleaved unit takes its terms in pairs, so its block must be even")

    @property
    def name(self) -> str:
        """A spelling that `ro.context` reads."""
        lowest = "" if self.lowest is None else f"lowest{self.lowest}"
        order = "interleaved" if self.interleaved else ""
        return f"block{self.block}extra{self.extra}{self.rounding}{lowest}{order}"

    def result_format(self, format: Format) -> Format:
        return replace(format, precision=min(format.precision, 24 + self.extra))


Chip = dict[tuple[str, str], Unit]
"""The units of one chip, by the names of their input and output formats."""


def _sixteen_bits(block: int, extra: int, wide_range: bool = True) -> Chip:
    single, half = Unit(block, extra, "zero", -131 - extra), Unit(block, extra, "nearest", -19 - extra)
    later = {("bf16", "fp32"): single, ("tf32", "fp32"): replace(single, block=block // 2)}
    return {("fp16", "fp32"): single, ("fp16", "fp16"): half, **(later if wide_range else {})}


def _eight_bits(**by_output: Unit) -> Chip:
    return {(inputs, output): unit for output, unit in by_output.items() for inputs in ("e4m3", "e5m2")}


_AMPERE, _HOPPER = _sixteen_bits(8, 1), _sixteen_bits(16, 2)
_WIDENED = {output: replace(_HOPPER["fp16", output], interleaved=True) for output in ("fp32", "fp16")}

CHIPS: dict[str, Chip] = {
    "v100": _sixteen_bits(4, 0, wide_range=False),
    **dict.fromkeys(("a100", "a2"), _AMPERE),
    "ada": _AMPERE | _eight_bits(fp32=Unit(16, -10), fp16=Unit(16, -10, "nearest", -20)),
    "l40s": _AMPERE | _eight_bits(fp32=Unit(16, -10)),
    **dict.fromkeys(("h100", "h200"), _HOPPER | _eight_bits(fp32=Unit(32, -10), fp16=_WIDENED["fp16"])),
    "b200": _HOPPER | _eight_bits(**_WIDENED),
}


def unit_name(unit: str | Unit) -> str:
    if isinstance(unit, Unit):
        return unit.name
    own = _spelled(unit.strip().lower()) if isinstance(unit, str) else None
    return own.name if own else choose("matrix unit", unit, CHIPS)


def _spelled(name: str) -> Unit | None:
    if (parts := _SPELLING.fullmatch(name)) is None:
        return None
    return Unit(int(parts[1]), int(parts[2]), parts[3], int(parts[4]) if parts[4] else None, bool(parts[5]))


def find_unit(name: str, inputs: Format, output: Format) -> Unit:
    """Return the unit that a result of `unit_name` stands for, with these formats."""
    if own := _spelled(name):
        return own
    if (inputs.name, output.name) not in CHIPS[name]:
        offers = (
            f"{output} with inputs {', '.join(i for i, o in CHIPS[name] if o == output)}"
            for output in dict.fromkeys(output for _, output in CHIPS[name])
        )
        raise ValueError(
            f"{name} has no unit for {output.name} with inputs {inputs.name}; it has {', and '.join(offers)}"
        )
    return CHIPS[name][inputs.name, output.name]


def smallest_exponent(unit: Unit, inputs: Format) -> float:
    """Return the inputs' 2^emin as the unit sees it. An interleaved unit widens 8-bit inputs to fp16."""
    widened = FORMATS["fp16"].smallest_normal if unit.interleaved else 1
    return min(inputs.smallest_normal, widened)
