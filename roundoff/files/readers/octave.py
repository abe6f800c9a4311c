"""The text that Octave's `save` writes by default: for each variable, '# key: value' lines, then data."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO

import numpy as np

from roundoff.files.readers import limits
from roundoff.files.readers.numbers import spaced_rows
from roundoff.files.readers.request import Request
from roundoff.files.readers.triplets import Parts, Triplets, from_numbered_entries
from roundoff.files.readers.variables import Variable, choose_variable

OPENING = re.compile(r"^[#%] name: .*\r?\n[#%] type: ", re.MULTILINE)

_KEY = re.compile(r"[#%] (\w+): (.*)")
_NUMERIC = re.compile(r"((float|sparse|bool|complex|diagonal|u?int\d+) )*(matrix|scalar|bool)")


@dataclass
class _Record:
    name: str
    keys: dict[str, str] = field(default_factory=dict)
    data: list[tuple[int, str]] = field(default_factory=list)

    @property
    def type(self) -> str:
        return self.keys["type"].removeprefix("global ")

    def counts(self, text: str) -> tuple[int, ...]:
        if not re.fullmatch(r"[0-9]{1,30}( +[0-9]{1,30})*", text):
            raise ValueError(f"the file is cut short or damaged: variable {self.name!r} lacks its size")
        return tuple(map(int, text.split()))

    def count(self, key: str) -> int:
        return self.counts(self.keys.get(key, ""))[0]

    @property
    def shape(self) -> tuple[int, ...]:
        if "ndims" in self.keys:
            return self.counts(self.data[0][1] if self.data else "")
        if self.type.endswith(("matrix", "cell")):
            return self.count("rows"), self.count("columns")
        return 1, 1

    @property
    def children(self) -> int:
        """The number of following records that lie directly inside this one."""
        if self.type == "cell":
            return math.prod(self.shape)
        nests = self.type.endswith(("struct", "class", "function handle"))
        return self.count("length") if nests and "length" in self.keys else 0


def _records(text: IO[str]) -> Iterator[_Record]:
    record = _Record("")
    for number, raw in enumerate(text, 1):
        line = raw.strip()
        if (key := _KEY.fullmatch(line)) and key[1] == "name":
            if "type" in record.keys:
                yield record
            record = _Record(key[2])
        elif key:
            record.keys[key[1]] = key[2]
        elif line and not line.startswith(("#", "%")):
            record.data.append((number, line))
    if "type" in record.keys:
        yield record


def _variables(text: IO[str]) -> dict[Variable, _Record]:
    found = {}
    # Each open container's dotted name (None if its content is not offered) and its unread children.
    containers: list[tuple[str | None, int]] = []
    for record in _records(text):
        while containers and not containers[-1][1]:
            containers.pop()
        prefix, unread = containers.pop() if containers else ("", 1)
        containers.append((prefix, unread - 1))
        if prefix is not None and record.type == "scalar struct":
            containers.append((f"{prefix}{record.name}.", record.children))
            continue
        containers.append((None, record.children))
        if prefix is not None:
            numeric = _NUMERIC.fullmatch(record.type)
            name = prefix + record.name
            found[Variable(name, record.shape) if numeric else Variable(name, (), record.type)] = record
    return found


def read_octave_text(text: IO[str], request: Request) -> Parts:
    variables = _variables(text)
    record = variables[choose_variable(list(variables), request)]
    parts = 2 if "complex" in record.type else 1
    shape, data, by_columns = record.shape, record.data, "ndims" in record.keys
    sparse, diagonal = "sparse" in record.type, "diagonal" in record.type
    if sparse or diagonal:
        count, width = record.count("nnz") if sparse else min(shape), 1
        limits.check_sparse(shape, count, request)
    else:
        limits.check_dense(shape, request.exact)
        if by_columns:
            data, count, width = data[1:], math.prod(shape), 1
        else:
            count, width = shape
    if 0 in shape:
        return [np.zeros(shape)] * parts
    if len(data) != count:
        raise ValueError(
            f"the file is cut short or damaged: variable {record.name!r} declares {count:,} lines of numbers "
            f"and has {len(data):,}"
        )
    entries = spaced_rows(data, 2 if sparse else 0, width, parts == 2, request)
    if sparse:
        return from_numbered_entries(entries, np.array([number for number, _ in data]), (shape[0], shape[-1]))
    if diagonal:
        places = np.arange(count)
        return [Triplets((shape[0], shape[-1]), places, places, values) for values in entries.T]
    return [entries[:, k::parts].reshape(shape, order="F") for k in range(parts)]
