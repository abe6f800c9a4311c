"""Whose code a file holds, and which of the user's lines is running."""

import os
import sys
import sysconfig
import traceback
from collections.abc import Iterable
from enum import Enum
from functools import cache
from types import FrameType
from typing import NamedTuple

from roundoff.text.arguments import Function


class Owner(Enum):
    USER = "user"
    LIBRARY = "library"
    PYTHON = "python"
    ROUNDOFF = "roundoff"


class Place(NamedTuple):
    file: str
    lineno: int

    def __str__(self) -> str:
        return f"{os.path.basename(self.file)}, line {self.lineno}"


PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_PLAIN_NUMPY = PACKAGE + "theory" + os.sep
"""The textbook algorithms are written as a user would write them, and are run in the same way."""


@cache
def owner_of(file: str) -> Owner:
    if file.startswith(PACKAGE):
        return Owner.USER if file.startswith(_PLAIN_NUMPY) else Owner.ROUNDOFF
    if "site-packages" in file or "dist-packages" in file:
        return Owner.LIBRARY
    if file.startswith(("<frozen", sysconfig.get_path("stdlib"))):
        return Owner.PYTHON
    if file.endswith((".pyx", ".pxi", ".pxd", "stringsource>", "stringsource")):
        return Owner.LIBRARY
    return Owner.USER


def file_name(file: str) -> str:
    """Return the name to show for a file. Jupyter's own name for a cell is a number that tells nothing."""
    is_cell = file.startswith("<ipython") or os.path.basename(os.path.dirname(file)).startswith("ipykernel_")
    return "a notebook cell" if is_cell else os.path.basename(file)


def innermost_place(frames: Iterable[tuple[FrameType, int]], package_folder: str = "") -> Place | None:
    """Find the first of the frames, from the inside out, that is the user's or under `package_folder`."""
    for frame, line in frames:
        file = frame.f_code.co_filename
        if owner_of(file) is Owner.USER or (package_folder and file.startswith(package_folder)):
            return Place(file, line)
    return None


def running_place(package_folder: str = "", within: Function | None = None) -> Place | None:
    """Find the user's line that is running. With `within`, it must run inside a call of that function."""
    frames = list(traceback.walk_stack(sys._getframe(1)))
    if within is not None:
        depth = next((i for i, (frame, _) in enumerate(frames) if frame.f_code is within.__code__), 0)
        frames = frames[:depth]
    return innermost_place(frames, package_folder)


def failing_place(error: BaseException, package_folder: str = "") -> Place | None:
    return innermost_place(reversed(list(traceback.walk_tb(error.__traceback__))), package_folder)
