"""Writing files so that a failed run leaves nothing half-written."""

import itertools
import os
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

FilePath = str | os.PathLike[str]

PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def check_output(path: FilePath, suffixes: Collection[str] = ()) -> Path:
    """Return `path` if it can be written. Call this before a long run, so that no result is lost."""
    target = Path(path)
    if suffixes and target.suffix.lower() not in suffixes:
        raise ValueError(f"cannot write {target}: its name must end in one of {', '.join(suffixes)}")
    if target.is_dir():
        raise ValueError(f"cannot write {target}: it is a folder")
    if not target.parent.is_dir():
        raise ValueError(f"cannot write {target}: there is no folder {target.parent}")
    if not os.access(target.parent, os.W_OK):
        raise ValueError(f"cannot write {target}: the folder {target.parent} is read-only")
    return target


@contextmanager
def atomic_output(path: FilePath) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` if the block succeeds."""
    target = check_output(path)
    scratch = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        yield scratch
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: FilePath, text: str) -> None:
    with atomic_output(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def unused(path: Path) -> Path:
    """Return `path`, numbered if it exists. A name that the user has not chosen must not replace a file."""
    numbered = (path.with_stem(f"{path.stem}-{i}") for i in itertools.count(2))
    return next(name for name in itertools.chain([path], numbered) if not name.exists())
