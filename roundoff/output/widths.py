"""The width and the title that a user may ask of a figure. Unlike `figures`, this loads no matplotlib."""

import re
from typing import TypeAlias

Width: TypeAlias = float | str | None
Title: TypeAlias = str | bool | None

_NAMED = {"column": 3.4, "page": 7.0}
_PER_INCH = {"": 1, "in": 1, "cm": 2.54, "mm": 25.4, "pt": 72.27}
_NARROWEST, _WIDEST = 2, 40


def inches(width: Width) -> float | None:
    """Convert "column", "page", a number, or a length such as "8.5cm" or TeX's "252pt" to inches."""
    if width is None:
        return None
    text = str(width).strip().lower()
    length = re.fullmatch(r"(\d+\.?\d*) ?(in|cm|mm|pt|)", text)
    found = float(length[1]) / _PER_INCH[length[2]] if length else _NAMED.get(text, 0)
    if not _NARROWEST <= found <= _WIDEST:
        raise ValueError(
            f"a width is column, page, or {_NARROWEST} to {_WIDEST} inches, "
            f"as in 3.3, 8.5cm or 252pt; not {width!r}"
        )
    return found
