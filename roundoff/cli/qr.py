"""`roundoff qr`: factor the matrix in a file, and report the errors."""

import json
import math
from argparse import Namespace
from typing import TYPE_CHECKING

from roundoff.cli.matrix_options import SCALE_HINT, add_matrix_arguments, check_distinct, read_input
from roundoff.cli.options import (
    ROUTINES,
    add_high,
    add_inner_product,
    add_outputs,
    add_routines,
    given,
    inner_product,
    working,
)
from roundoff.cli.parser import Parser
from roundoff.output.terminal import fitted

if TYPE_CHECKING:
    from roundoff.arithmetic.breakdown import Breakdown
    from roundoff.tools.compare.rounded_matrix import RoundedMatrix
    from roundoff.tools.compare.runs import MethodRun

_BLOCKS_SHOWN = 20


def add_arguments(parser: Parser) -> None:
    option = parser.add_argument
    option(
        "--method", default="HouseQR", help="such as MGS, BCGSI+A-3S:CholQR or FILE.py:FUNCTION (%(default)s)"
    )
    option("--ctx", default="fp64", help="the arithmetic, such as fp32, bf16 or mp256 (default: %(default)s)")
    add_routines(parser)
    add_high(parser)
    add_inner_product(parser)
    add_matrix_arguments(parser)
    option = parser.add_argument_group("output").add_argument
    option("--save-q", metavar="FILE", help="save Q with all its bits: .npy, .mat, .mtx, .csv or .txt")
    option("--save-r", metavar="FILE", help="likewise R")
    option("--save-x", metavar="FILE", help="likewise the rounded matrix that they factor")
    option("--all-blocks", action="store_true", help=f"list every block, not at most {_BLOCKS_SHOWN}")
    add_outputs(parser, "json")


def run(args: Namespace) -> int:
    from roundoff.algorithms.factorization import configure
    from roundoff.arithmetic.factory import context
    from roundoff.arithmetic.matrix_entry import OutOfRange, finite_matrix
    from roundoff.experiments.engine import run_subject
    from roundoff.experiments.subjects import MEASURES, QRSubject
    from roundoff.files.save import check_matrix_output, save_matrices
    from roundoff.matrices.scaling import times_powers_of_two
    from roundoff.measures.qr_errors import condition_number
    from roundoff.output.terminal import labelled
    from roundoff.text.arguments import whole_number
    from roundoff.text.phrases import counted, short_number
    from roundoff.tools.compare.rounded_matrix import round_matrix
    from roundoff.tools.compare.run_report import block_json, block_table, run_json, run_text
    from roundoff.tools.compare.runs import block_errors, describe_run

    ctx, s = context(args.ctx), whole_number("block_size", args.s, 1)
    algorithm = configure(**given(args, "method", "high", *ROUTINES), **inner_product(args))
    beyond_doubles = ctx.zeros(1).data.dtype == object
    paths = {
        name: path for name, path in zip("QRX", (args.save_q, args.save_r, args.save_x), strict=True) if path
    }
    check_distinct(args, paths.values())
    for path in paths.values():
        check_matrix_output(path, beyond_doubles)

    def say(text: str) -> None:
        if not args.json:
            print(fitted(text), flush=True)

    source = read_input(args, [ctx])
    try:
        matrix = round_matrix(finite_matrix(source.matrix), ctx)
    except OutOfRange as error:
        raise ValueError(f"{error}; {SCALE_HINT}") from None
    notes = [*source.notes, *matrix.notes]
    p = math.ceil(matrix.X.shape[1] / s)
    if algorithm.method.blocked:
        method = f"{algorithm.label}, {counted(p, 'block')} of {s}"
    else:
        method = algorithm.label
    # Said before the factorization, because it explains a breakdown.
    say(
        labelled(
            ("matrix", source.description),
            ("context", f"{ctx.name}, u = {short_number(ctx.unit_roundoff, 3)}"),
            ("κ after rounding", short_number(matrix.kappa, 3)),
            *(("note", note) for note in notes),
            ("method", method),
        )
    )
    with working():
        outcome = run_subject(QRSubject(algorithm, MEASURES), [matrix.X], s)
        result = describe_run(algorithm, matrix, s, outcome)
    if breakdown := outcome.cause:
        advice = _advice(result, matrix, breakdown, is_scaled=bool(args.scale))
        raise ValueError(f"{algorithm.label} in {ctx.name}: {breakdown}; {advice}")
    f = outcome.result
    blocks = []
    say(run_text(result, algorithm.space))
    if algorithm.space:
        say(labelled(("κ of Q", short_number(condition_number(f.Q), 3))))
    else:
        with working() as progress:
            most = None if args.all_blocks or args.json else _BLOCKS_SHOWN
            blocks = block_errors(matrix, f.Q, s, most, progress)
        say(f"\n{block_table(blocks)}")
        if len(blocks) < p:
            say(f"These are {len(blocks)} of {p} blocks; --all-blocks lists them all.")

    factors = {"Q": f.Q.data, "R": f.R.data, "X": matrix.X.data}
    rescaled = [] if source.exponents is None else [name for name in "RX" if name in paths]
    factors |= {name: times_powers_of_two(factors[name], -source.exponents) for name in rescaled}
    save_matrices({name: (path, factors[name]) for name, path in paths.items()})
    if paths:
        say(f"\nSaved {', '.join(f'{name} in {path}' for name, path in paths.items())}.")
    if rescaled:
        say(f"The scaling is undone in {' and '.join(rescaled)}, so that QR is the matrix as given.")
    if args.json:
        record = {"schema": 1, "shape": matrix.X.shape, "block_size": s, **run_json(result)}
        print(
            json.dumps({**record, "blocks": list(map(block_json, blocks)), "notes": notes}, allow_nan=False)
        )
    return 0


def _advice(result: "MethodRun", matrix: "RoundedMatrix", breakdown: "Breakdown", is_scaled: bool) -> str:
    from roundoff.arithmetic.breakdown import OVERFLOW

    if result.underflow:
        return f"underflow is the cause; {SCALE_HINT}"
    if matrix.singular_as_given:
        return "the matrix is singular, which --method BCGSS+rpl can handle"
    if matrix.kappa == math.inf:
        return "rounding made the matrix singular, which a wider --ctx or --scale columns may avoid"
    if breakdown.reason == OVERFLOW and not is_scaled:
        return SCALE_HINT
    return "roundoff compare shows which methods and precisions succeed"
