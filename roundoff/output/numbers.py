"""Printing numbers of any magnitude."""

import math

from roundoff.arithmetic.exact import Real, log10


def from_log10(exponent: float, digits: int = 2) -> str:
    """10^exponent with `digits` significant digits, as 1.2e-345."""
    if not math.isfinite(exponent):
        return str(10**exponent).removesuffix(".0")
    power = math.floor(exponent)
    mantissa, carry = f"{10 ** (exponent - power):.{digits - 1}e}".split("e")
    return f"{mantissa}e{power + int(carry):+03d}"


def plain_number(exponent: float, digits: int = 2) -> str:
    """10^exponent as people write it in a sentence: 80, 0.25, 7e4."""
    if -3 <= exponent < 4:
        return f"{float(f'{10**exponent:.{digits}g}'):g}"
    mantissa, _, power = from_log10(exponent, digits).partition("e")
    return f"{float(mantissa):g}e{int(power)}" if power else mantissa


def scientific(value: Real, digits: int = 3) -> str:
    """A float or an mpmath number with `digits` significant digits."""
    if isinstance(value, float):
        return f"{value:.{digits - 1}e}" if value else "0"
    return ("-" if value < 0 else "") + from_log10(log10(value if value >= 0 else -value), digits)


def decimals(value: float | None) -> str | None:
    return None if value is None else f"{round(value, 2) + 0:.2f}"


def json_number(value: Real | None) -> float | str | None:
    """A number if JSON readers can hold it; else text, such as "inf" or "1.23e-600"."""
    if value is None or (isinstance(value, float) and math.isfinite(value)):
        return value
    return from_log10(log10(value), digits=3)


def latex_number(text: str) -> str:
    """1.2e-05 as mathematics, without its dollar signs."""
    mantissa, _, exponent = text.partition("e")
    return rf"{mantissa}\times10^{{{int(exponent)}}}" if exponent else mantissa.replace("inf", r"\infty")
