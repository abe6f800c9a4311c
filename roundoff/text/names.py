"""Looking things up by a name that a person typed."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import TypeVar

T = TypeVar("T")


def _key(name: str) -> str:
    return name.strip().casefold().replace("-", "_")


def lookup(kind: str, name: str, table: Mapping[str, T], other_names: Mapping[str, T] | None = None) -> T:
    """Return the entry of `table` called `name`, ignoring case and the difference between - and _.

    `other_names` are understood too, but never suggested.
    """
    if not isinstance(name, str):
        raise TypeError(f"a {kind} is given by its name, not by {type(name).__name__} {name!r}")
    for known, entry in (*table.items(), *(other_names or {}).items()):
        if _key(known) == _key(name):
            return entry
    raise unknown_name(kind, name, table)


def choose(kind: str, name: str, known: Iterable[str]) -> str:
    """Return the one of the `known` names that `name` spells."""
    return lookup(kind, name, {spelling: spelling for spelling in known})


def unknown_name(kind: str, name: str, known: Iterable[str]) -> ValueError:
    """Make the error for a name that is not among `known`. It suggests the nearest known name."""
    spellings = {_key(spelling): spelling for spelling in known}
    nearest = get_close_matches(_key(name), spellings, n=1, cutoff=0.5)
    if nearest:
        return ValueError(f"unknown {kind} {name!r}; did you mean {spellings[nearest[0]]!r}?")
    return ValueError(f"unknown {kind} {name!r}; choose from {', '.join(spellings.values())}")
