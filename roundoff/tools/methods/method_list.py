"""The list of methods, with their options and sources."""

from roundoff.algorithms.catalog import BUILT_IN
from roundoff.algorithms.method import SLOTS
from roundoff.output.table import Table

_OPTIONS = (*SLOTS, "high", "rpltol", "sketch")


def methods_table() -> Table:
    rows = [
        [
            method.name,
            "blocks" if method.blocked else "routine",
            ", ".join(name for name in _OPTIONS if name in method.parameters),
            ", ".join(method.aliases),
            method.source,
        ]
        for method in BUILT_IN
    ]
    return Table(["method", "kind", "options", "other names", "source"], rows)
