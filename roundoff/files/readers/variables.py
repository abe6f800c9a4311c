"""Picking the matrix among the variables of a .mat or .npz file."""

from collections.abc import Sequence
from dataclasses import dataclass

from roundoff.files.readers.limits import check_unknowns, dimensions
from roundoff.files.readers.request import Request, listing, quote
from roundoff.text.names import lookup


@dataclass(frozen=True)
class Variable:
    name: str
    """A field of a struct has a dotted name, such as Problem.A."""
    shape: tuple[int, ...]
    content: str | None = None
    """What it holds, if that is not numbers."""

    def __str__(self) -> str:
        name = self.name if self.name.isprintable() else quote(self.name)
        return f"{name} ({self.content or dimensions(self.shape)})"

    @property
    def rank(self) -> int:
        """The rank is 2 for a matrix, 1 for a vector, 0 for a scalar and −1 for anything else."""
        if self.content or len(self.shape) > 2 or 0 in self.shape:
            return -1
        return sum(size > 1 for size in self.shape)


def _named(variables: Sequence[Variable], name: str) -> list[Variable]:
    """Return the variable of that name, or the fields of that struct, or the fields that are so named."""
    by_name = {variable.name: variable for variable in variables}
    if name in by_name:
        return [by_name[name]]
    fields = [variable for variable in variables if variable.name.startswith(f"{name}.")]
    last_names = [variable for variable in variables if variable.name.endswith(f".{name}")]
    return fields or last_names or [lookup("variable", name, by_name)]


def choose_variable(variables: Sequence[Variable], request: Request) -> Variable:
    """Return the variable that was asked for; else the only matrix, or the A of SuiteSparse's Problem."""
    if not variables:
        raise ValueError("the file holds no variables")
    candidates = variables if request.var is None else _named(variables, request.var)
    best = max(variable.rank for variable in candidates)
    if best < 0 and (len(candidates) > 1 or candidates[0].content):
        raise ValueError(f"found no matrix of numbers, only {listing([str(v) for v in candidates])}")
    matrices = [variable for variable in candidates if variable.rank == best]
    if all(variable.name.startswith("Problem.") for variable in matrices):
        matrices = [variable for variable in matrices if variable.name == "Problem.A"] or matrices
    if len(matrices) > 1:
        listed = listing([str(v) for v in matrices], 12)
        raise request.ambiguous("the file holds several matrices", listed, matrices[0].name)
    chosen = matrices[0]
    check_unknowns(chosen.shape, request)
    if others := [str(variable) for variable in candidates if variable is not chosen]:
        request.notes.append(f"read {chosen} and skipped {listing(others)}")
    return chosen
