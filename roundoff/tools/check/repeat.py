"""The command line that repeats a check."""

import shlex

from roundoff.arithmetic.factory import context
from roundoff.matrices.family import Family
from roundoff.theory.catalog import CLAIMS
from roundoff.theory.claim import several
from roundoff.tools.check.verdicts import Verification


def command_to_repeat(result: Verification) -> str | None:
    """None if the check involved Python objects, which a command line cannot name."""
    name = result.claim.name
    if CLAIMS.get(name) is not result.claim:
        return None
    words = ["python", "-m", "roundoff.check", name]
    for option, value in result.options.items():
        flag = f"-{option}" if len(option) == 1 else f"--{option.replace('_', '-')}"
        for item in several(value):
            if isinstance(item, Family) or (callable(item) and option != "bound"):
                return None
            words += (
                [flag if item else f"--no-{option}"]
                if isinstance(item, bool)
                else [flag, context(item).name if option == "ctx" else str(item)]
            )
    return shlex.join(words)
