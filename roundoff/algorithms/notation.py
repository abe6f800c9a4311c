"""An algorithm written as one piece of text, for command lines and lists of methods."""

import re

from roundoff.algorithms.method import SLOTS
from roundoff.text.names import lookup

_OPTIONS = {name: name for name in (*SLOTS, "high", "rpltol", "sketch", "B")}


def parse_algorithm(text: str) -> tuple[str, dict[str, str]]:
    """Return the method's name and the options in "BCGSI+A:CholQR:io_a=MGS", or in its printed label
    "BCGSI+A ∘ CholQR (IO_A = MGS)". Two routines, as in "BCGSI+A:MGS/CholQR", are IO_1 and IO_2."""
    name, *parts = (part.strip() for part in re.split(r"[∘:,()]", text))
    settings: list[tuple[str, str]] = []
    for part in filter(None, parts):
        key, equals, value = part.partition("=")
        if equals:
            settings.append((lookup("option", key, _OPTIONS), value.strip()))
        elif "/" in part:
            settings.extend(zip(("io_1", "io_2"), part.split("/", 1), strict=True))
        else:
            settings.append(("io", part))
    options = dict(settings)
    if len(options) < len(settings):
        raise ValueError(f"{text!r} sets an option twice; write it like 'BCGSI+A:CholQR:io_a=MGS'")
    return name, options
