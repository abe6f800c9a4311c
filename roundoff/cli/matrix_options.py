"""The options of `qr` and `compare` that lead from a file to the matrix that is factored."""

import os
from argparse import Namespace
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from roundoff.cli.options import add_block_size
from roundoff.cli.parser import Parser

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from roundoff.arithmetic.base import Context
    from roundoff.arithmetic.exact import Storage


class Input(NamedTuple):
    matrix: "Storage"
    description: str
    notes: list[str]
    exponents: "NDArray[np.int64] | None"
    """The power of two that each column was multiplied by, or None."""


def is_file(word: str) -> bool:
    return os.path.exists(os.path.expanduser(word))


def add_matrix_arguments(parser: Parser) -> None:
    parser.add_operand(
        "file",
        is_file,
        metavar="FILE",
        help="the file with the matrix: Matrix Market, Harwell-Boeing, .tar.gz, .npy, .mat, .xlsx or text",
    )
    add_block_size(parser)
    parser.set_defaults(s=4)
    option = parser.add_argument_group("reading the file").add_argument
    option("--var", metavar="NAME", help="the variable, sheet or member of an archive to read")
    option("--lines", metavar="RANGE", help="the lines of a text file that hold the rows: 61-76, 2-")
    option("--columns", metavar="LIST", help="the columns to take: 2-7, 2-, or names from the header: x1,x2")
    option(
        "--delimiter",
        metavar="CHAR",
        help="what separates the entries: one character, space or tab (detected)",
    )
    option("--decimal", metavar="MARK", help="the decimal mark, . or , (detected)")
    option("--encoding", metavar="NAME", help="the encoding of a text file (detected)")
    option = parser.add_argument_group("preparing the matrix").add_argument
    option("--transpose", action="store_true", help="use the transpose, as for a wide matrix")
    option("--scale", choices=["matrix", "columns"], help="scale by powers of two, to fit a narrow format")
    option(
        "--krylov", type=int, metavar="P", help="use P blocks of the s-step Krylov basis of a square matrix"
    )
    option(
        "--polynomial",
        metavar="NAME",
        help="the polynomials of the Krylov basis: monomial or newton (monomial)",
    )
    option("--seed", type=int, help="the seed of the Krylov basis's starting vector (0)")


def check_distinct(args: Namespace, outputs: Iterable[str | None]) -> None:
    """Refuse to write over the input, or one output over another."""
    taken = {Path(args.file).expanduser().resolve(): "it is the input"}
    for output in filter(None, outputs):
        if reason := taken.get(Path(output).resolve()):
            raise ValueError(f"cannot write {output}: {reason}; choose another name")
        taken[Path(output).resolve()] = "it is named for two outputs"


def read_input(args: Namespace, contexts: Sequence["Context"]) -> Input:
    from roundoff.files.readers.load import read_for
    from roundoff.files.readers.request import Request
    from roundoff.matrices.krylov import krylov_basis

    krylov = args.krylov is not None
    if not krylov and (args.polynomial is not None or args.seed is not None):
        raise ValueError(
            "--polynomial and --seed belong to the Krylov basis; add --krylov P or leave them out"
        )
    request = Request(
        args.var,
        args.lines,
        args.columns,
        args.delimiter,
        args.decimal,
        args.encoding,
        sparse=krylov,
        command_line=True,
    )
    X = read_for(contexts, args.file, request)
    notes = [f"{Path(args.file).name}: {note}." for note in request.notes]
    description = args.file
    if args.transpose:
        X, description = X.T, f"{description}, transposed"
    m, n = X.shape
    description = f"{description}, {m}×{n}"
    if krylov:
        polynomial, seed = args.polynomial or "monomial", args.seed or 0
        X = krylov_basis(X, args.krylov, args.s, polynomial=polynomial, seed=seed)
        description = (
            f"{polynomial.lower()} Krylov basis, {m}×{X.shape[1]} with seed {seed}, of {description}"
        )
    elif m < n:
        fix = "leave out --transpose" if args.transpose else f"use --transpose, or --columns 1-{m}"
        raise ValueError(
            f"{args.file}: the matrix is wide ({m}×{n}), and {n} columns of {m} entries cannot all be "
            f"orthogonal; {fix}"
        )
    if args.scale is None:
        return Input(X, description, notes, None)
    return _scaled(Input(X, description, notes, None), by_columns=args.scale == "columns")


def _scaled(given: Input, by_columns: bool) -> Input:
    from roundoff.matrices.scaling import scale_by_powers_of_two
    from roundoff.measures.qr_errors import condition_number
    from roundoff.text.phrases import short_number

    X, exponents = scale_by_powers_of_two(given.matrix, columns=by_columns)
    if exponents.min() == exponents.max():
        note = f"Scaled exactly by 2^{exponents[0]}. That scales R alike, and changes neither κ nor Q."
    else:
        before, after = (short_number(condition_number(matrix), 3) for matrix in (given.matrix, X))
        note = (
            f"Scaled the columns exactly, by 2^{exponents.min()} to 2^{exponents.max()}. That leaves Q as "
            f"it is, but scales the columns of R and changes κ from {before} to {after}; κ, the residuals "
            "and the theory are those of the scaled matrix."
        )
    return Input(X, f"{given.description}, scaled", [*given.notes, note], exponents)
