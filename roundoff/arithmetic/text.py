"""Entries as text."""

import math
import re
from decimal import Decimal
from typing import Any

import gmpy2
import numpy as np

from roundoff.arithmetic.exact import Entry, Mpfr, Storage, isolation, mpfr_context

_SPEC = re.compile(
    r"(?:(?P<fill>.)?(?P<align>[<>=^]))?(?P<sign>[-+ ]?)(?P<z>z?)(?P<point>#?)(?P<zero>0?)(?P<width>\d*)"
    r"(?P<group>[,_]?)(?:\.(?P<places>\d+))?(?P<kind>[eEfFgGn%]?)"
)
_MAX_FIXED_BITS = 10**7  # about three million digits
_TO_NEAREST = isolation(mpfr_context(53))


def format_entry(entry: Entry | np.void, spec: str) -> str:
    """Format an entry as `format` would a float, but from all the bits of an MPFR number."""
    if isinstance(entry, np.void):
        return _complex_formatted(entry["real"], entry["imag"], spec)
    return _TO_NEAREST.copy().run(_formatted, entry, spec)  # whatever gmpy2 has been told by the caller


def _complex_formatted(real: Entry, imag: Entry, spec: str) -> str:
    parts = _SPEC.fullmatch(spec)
    if parts is None or not isinstance(real, gmpy2.mpfr):
        return format(complex(real, imag), spec)
    digits = spec[parts.end("width") :]
    text = format_entry(real, parts["sign"] + digits) + format_entry(imag, "+" + digits) + "j"
    return format(text, f"{parts['fill'] or ' '}{parts['align'] or '>'}{parts['width']}")


def _formatted(entry: Entry, spec: str) -> str:
    nearest, parts = float(entry), _SPEC.fullmatch(spec)
    if parts is None or not (isinstance(entry, gmpy2.mpfr) and gmpy2.is_regular(entry)):
        return format(nearest, spec)
    kind, places = parts["kind"], int(parts["places"] or 6)
    if kind in ("f", "F"):
        text = _fixed(entry, places, 1)
    elif kind == "%":
        text = _fixed(entry, places, 100) + "%"
    elif kind in ("e", "E"):
        text = _scientific(entry, places + 1)
    elif nearest == entry:
        return format(nearest, spec)
    else:
        if kind or parts["places"]:
            digits = max(places, 1)
        else:
            digits = significant_digits(entry.precision)
        text = _general(entry, digits, bool(parts["point"]))
    return _laid_out(text.upper() if kind.isupper() else text, parts)


def _laid_out(text: str, spec: re.Match[str]) -> str:
    """Add the sign, the groups of digits and the padding that a format asks for."""
    rest = text.lstrip("-").lstrip("0123456789")
    whole = text.lstrip("-").removesuffix(rest)
    rest = "." + rest if spec["point"] and not rest.startswith(".") else rest
    negative = text.startswith("-") and not (spec["z"] and not text.strip("-0.%"))
    sign, width = "-" if negative else spec["sign"].strip("-"), int(spec["width"] or 0)
    fill = spec["fill"] or ("0" if spec["zero"] else " ")
    align = spec["align"] or ("=" if spec["zero"] else ">")
    room = max(width - len(sign) - len(rest), 1) if (fill, align) == ("0", "=") else 1
    grouping = "," if spec["group"] else ""
    body: str = format(Decimal(whole), f"0{room}{grouping}f").replace(",", spec["group"]) + rest
    if align == "=":
        return f"{sign}{body.rjust(width - len(sign), fill)}"
    return format(sign + body, f"{fill}{align}{width or ''}")


def _fixed(entry: Mpfr, places: int, factor: int) -> str:
    if (exponent := gmpy2.get_exp(entry)) > _MAX_FIXED_BITS:
        raise ValueError("this number has millions of digits; format it with e")
    if exponent < -4 * places - 10:
        units = 0
    else:
        units = round(abs(gmpy2.mpq(entry)) * factor * gmpy2.mpz(10) ** places)
    digits = gmpy2.mpz(units).digits().zfill(places + 1)
    point = len(digits) - places
    sign = "-" if entry < 0 else ""
    return f"{sign}{digits[:point]}.{digits[point:]}".removesuffix(".")


def _scientific(entry: Mpfr, digits: int) -> str:
    # MPFR gives no fewer than two digits; twenty more than wanted make a second rounding harmless.
    mantissa, exponent, _ = entry.digits(10, digits if digits > 1 else 21)
    text, _, shift = format(Decimal(mantissa), f".{digits - 1}e").partition("e")
    return f"{text}e{exponent + int(shift) - len(mantissa.lstrip('-')):+03d}"


def _general(entry: Mpfr, digits: int, keep_zeros: bool) -> str:
    text = _scientific(entry, digits)
    mantissa, marker, exponent = text.partition("e")
    if -4 <= int(exponent) < digits:
        mantissa, marker, exponent = format(Decimal(text), "f"), "", ""
    return (
        (mantissa.rstrip("0").rstrip(".") if "." in mantissa and not keep_zeros else mantissa)
        + marker
        + exponent
    )


def significant_digits(precision: int) -> int:
    """Count the decimal digits that tell neighbouring numbers apart, but give at least six."""
    return max(6, math.ceil(precision * math.log10(2)) + 1)


def entry_text(entry: Entry | np.void, precision: int) -> str:
    if isinstance(entry, np.void):
        real, imag = (entry_text(part, precision) for part in entry.item())
        return f"{real}{'' if imag.startswith('-') else '+'}{imag}j"
    if precision == 53 and isinstance(entry, float):
        return repr(float(entry)).removesuffix(".0")
    return format_entry(entry, f".{significant_digits(precision)}g")


def array_text(entries: Storage, precision: int, separator: str = " ", prefix: str = "") -> str:
    """Lay out the entries, and abridge them, as NumPy would."""
    width = 0

    def padded(position: Any) -> str:
        nonlocal width
        text = entry_text(entries.flat[position], precision)
        width = max(width, len(text))
        return text.rjust(width)

    def layout() -> str:
        # NumPy would print a pair as a tuple, so it is given the entries' positions.
        positions = np.arange(entries.size).reshape(entries.shape)
        return np.array2string(positions, separator=separator, prefix=prefix, formatter={"all": padded})

    layout()  # finds the widest of the entries that are shown
    return layout()
