"""Numbers as people write them in a sentence."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

Progress: TypeAlias = Callable[[str], None]
"""A function that is called with a line of text as long work goes on."""


def decimal_parts(exponent: float, digits: int) -> tuple[str, int]:
    """Split 10^exponent into a mantissa of `digits` significant digits and a power of ten."""
    power = math.floor(exponent)
    mantissa, carry = f"{10 ** (exponent - power):.{digits - 1}e}".split("e")
    return mantissa, power + int(carry)


def short_from_log10(exponent: float, digits: int = 2) -> str:
    """Write 10^exponent with at most `digits` significant digits: 80, 0.25, 7e4, 1.2e-345."""
    if not math.isfinite(exponent):
        return str(10**exponent).removesuffix(".0")
    return _shortened(*decimal_parts(exponent, digits))


def short_number(value: Any, digits: int = 2) -> str:
    """Write a float, or a number of any size, with at most `digits` significant digits."""
    if isinstance(value, float | int):
        mantissa, _, power = f"{value:.{digits - 1}e}".partition("e")
        return _shortened(mantissa, int(power)) if power else mantissa
    if value != value:
        return "nan"
    if value < 0:
        return "-" + short_number(-value, digits)
    import mpmath

    with mpmath.workprec(53):
        return short_from_log10(float(mpmath.log10(value)), digits)


def _shortened(mantissa: str, power: int) -> str:
    if -3 <= power < 4:
        return f"{float(f'{mantissa}e{power}'):g}"
    return f"{float(mantissa):g}e{power}"


def plural(noun: str, count: int) -> str:
    return noun if count == 1 else f"{noun}s"


def listed(phrases: Sequence[str]) -> str:
    """Join the phrases as in a sentence: a, b and c."""
    if len(phrases) < 2:
        return "".join(phrases)
    return f"{', '.join(phrases[:-1])} and {phrases[-1]}"


def counted(count: int, noun: str) -> str:
    """Write a count with its noun: 1 block, 1,200 blocks."""
    return f"{count:,} {plural(noun, count)}"
