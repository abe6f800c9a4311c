"""`roundoff measure`: the exponent of a method for which no bound is stated."""

from argparse import Namespace

from roundoff.cli.options import (
    INCONCLUSIVE,
    PROBLEM,
    ROUTINES,
    add_experiment,
    add_problem,
    given,
    inner_product,
    is_method,
    look,
    working,
)
from roundoff.cli.parser import Parser


def add_arguments(parser: Parser) -> None:
    parser.epilog = (
        "The arithmetic is mp200 unless --ctx is given. Exit status 3 means that no slope was found."
    )
    parser.add_operand("method", is_method, help="a method's name, or a claim's, or FILE.py:FUNCTION")
    add_experiment(parser)
    add_problem(parser)


def run(args: Namespace) -> int:
    from roundoff.output.result import dumps
    from roundoff.tools.measure.measure import measure_exponent

    options = given(
        args,
        "method",
        "ctx",
        "family",
        "m",
        "p",
        "s",
        "seed",
        "search",
        "complex",
        "high",
        "trials",
        *ROUTINES,
        *PROBLEM,
    )
    with working() as progress:
        report = measure_exponent(progress=progress, **options, **inner_product(args))
    print(dumps(report.to_dict()) if args.json else report)
    if args.table is not None:
        report.table().save(args.table)
    if args.plot is not None:
        report.plot(args.plot, **look(args))
    return INCONCLUSIVE if report.exponent is None else 0
