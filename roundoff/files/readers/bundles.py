"""Tar archives, such as SuiteSparse's NAME.tar.gz. The chosen file is read in place."""

import re
import tarfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import IO

from roundoff.files.readers import limits
from roundoff.files.readers.request import Request, listing, quote
from roundoff.text.names import lookup

_MATRIX_FILE = re.compile(r"\.(mtx|rb|hb|[rpi][suzr]a|mat|np[yz]|csv|xlsx)", re.IGNORECASE)
_DESCRIPTION = re.compile(
    r"\.(md|rst|html?|pdf|tex|bib|png|jpe?g|gif|svg|json|xml|log|py|m|jl|r)", re.IGNORECASE
)
_RIGHT_SIDE_OR_SOLUTION = re.compile(r".*_(b|x|rhs[0-9]*)")


@contextmanager
def matrix_in(stream: IO[bytes], request: Request) -> Iterator[tuple[str, IO[bytes]]]:
    """Yield the name and the content of the file that `var` names, or else of the main matrix."""
    try:
        with tarfile.open(fileobj=stream, mode="r:") as archive:
            regular = (member for member in limits.few(archive, "files") if member.isfile())
            # macOS adds a hidden twin of each file.
            files = {
                path: member
                for member in regular
                if not (path := PurePosixPath(member.name)).name.startswith(".")
            }
            chosen = _choose(list(files), request)
            limits.check_bytes(files[chosen].size)
            content = archive.extractfile(files[chosen])
            assert content is not None
            yield chosen.name, content
    except (tarfile.TarError, EOFError) as error:
        raise ValueError(f"the archive is cut short or damaged ({error})") from None


def _unpacked_name(path: PurePosixPath) -> PurePosixPath:
    if path.suffix.lower() in (".gz", ".bz2", ".xz"):
        return path.with_suffix("")
    return path


def _is_named_like_its_folder(path: PurePosixPath) -> bool:
    name = _unpacked_name(path)
    return name.stem == path.parent.name and not _DESCRIPTION.fullmatch(name.suffix)


def _has_the_name_of_a_matrix(path: PurePosixPath) -> bool:
    name = _unpacked_name(path)
    return bool(_MATRIX_FILE.fullmatch(name.suffix)) and not _RIGHT_SIDE_OR_SOLUTION.fullmatch(name.stem)


def _choose(paths: list[PurePosixPath], request: Request) -> PurePosixPath:
    if request.var is not None:
        # "b" stands for NAME_b.mtx, as for Problem.b in SuiteSparse's .mat files.
        others = {_unpacked_name(path).stem.removeprefix(f"{path.parent.name}_"): path for path in paths}
        for path in paths:
            others |= dict.fromkeys((_unpacked_name(path).stem, _unpacked_name(path).name, path.name), path)
        return lookup("file in the archive", request.var, {str(path): path for path in paths}, others)
    matrices = list(filter(_is_named_like_its_folder, paths)) or paths
    matrices = list(filter(_has_the_name_of_a_matrix, matrices)) or matrices
    if not matrices:
        raise ValueError("the archive holds no files")
    if len(matrices) > 1:
        listed = listing([quote(str(path)) for path in matrices])
        raise request.ambiguous("the archive holds several files", listed, str(matrices[0]))
    if skipped := [quote(path.name) for path in paths if path != matrices[0]]:
        request.notes.append(f"read {quote(matrices[0].name)} and skipped {listing(skipped)}")
    return matrices[0]
