"""Numbers of any magnitude for the columns of a table, JSON and LaTeX. Sentences use `text.phrases`."""

import math

from roundoff.arithmetic.exact import Real, log10
from roundoff.text.phrases import decimal_parts


def from_log10(exponent: float, digits: int = 2) -> str:
    """Write 10^exponent with `digits` significant digits, as in 1.2e-345."""
    if not math.isfinite(exponent):
        return str(10**exponent).removesuffix(".0")
    mantissa, power = decimal_parts(exponent, digits)
    return f"{mantissa}e{power:+03d}"


def scientific(value: Real, digits: int = 3) -> str:
    """Write a float or an mpmath number with `digits` significant digits."""
    if isinstance(value, float):
        return f"{value:.{digits - 1}e}" if value else "0"
    return ("-" if value < 0 else "") + from_log10(log10(value if value >= 0 else -value), digits)


def decimals(value: float | None) -> str | None:
    return None if value is None else f"{round(value, 2) + 0:.2f}"


def json_number(value: Real | None) -> float | str | None:
    """Return the number if JSON readers can hold it, and else text such as "inf" or "1.23e-600"."""
    if value is None or (isinstance(value, float) and math.isfinite(value)):
        return value
    return from_log10(log10(value), digits=3)


def latex_number(text: str) -> str:
    """Turn text such as 1.2e-05 into LaTeX mathematics, without the dollar signs."""
    mantissa, _, exponent = text.partition("e")
    if exponent:
        return rf"{mantissa}\times10^{{{int(exponent)}}}"
    return mantissa.replace("inf", r"\infty")
