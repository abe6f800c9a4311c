"""Writing the inputs that were found, with all their bits."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from roundoff.arithmetic.exact import Doubles
from roundoff.files.save import MATRIX_SUFFIXES, save_matrices
from roundoff.files.writing import FilePath, atomic_output, check_output, unused

SUFFIXES = (".npz", *MATRIX_SUFFIXES)


def save_inputs(path: FilePath, arrays: Mapping[str, Doubles]) -> list[Path]:
    target = check_output(path, SUFFIXES)
    suffix = target.suffix.lower()
    if suffix in (".npz", ".mat"):
        with atomic_output(target) as scratch, scratch.open("wb") as file:
            _write_together(file, suffix, arrays)
        return [target]
    paths = {name: unused(target.with_stem(f"{target.stem}-{name}")) for name in arrays}
    if len(arrays) == 1:
        paths = dict.fromkeys(arrays, target)
    if suffix == ".npy":
        for name, values in arrays.items():
            with atomic_output(paths[name]) as scratch, scratch.open("wb") as file:
                np.save(file, values)
    else:
        rows = {name: x.reshape(len(x) if x.ndim else 1, -1) for name, x in arrays.items()}
        save_matrices({name: (paths[name], rows[name]) for name in arrays})
    return list(paths.values())


def _write_together(file: BinaryIO, suffix: str, arrays: Mapping[str, Any]) -> None:
    if suffix == ".npz":
        np.savez(file, **arrays)
        return
    import scipy.io

    # MATLAB's names begin with a letter, and SciPy would drop the others without a word.
    named = {
        name if name[0].isalpha() and name.isascii() else f"x{k}": x
        for k, (name, x) in enumerate(arrays.items())
    }
    scipy.io.savemat(file, named, oned_as="column")
