"""`roundoff stability`: the grade of a function, and an input that shows it."""

import argparse
import ast
import re
import sys
from argparse import Namespace
from typing import Any

from roundoff.cli.options import (
    INCONCLUSIVE,
    ROUTINES,
    VIOLATED,
    add_block_size,
    add_high,
    add_outputs,
    add_routines,
    add_seed,
    given,
    is_method,
    look,
    working,
)
from roundoff.cli.parser import Parser
from roundoff.cli.user_code import resolve

_CALL = re.compile(r"(?P<function>.*?:[\w.]+)(?P<arguments>\(.*\))\s*", re.DOTALL)
_STATUS = {"unstable": VIOLATED, "inconclusive": INCONCLUSIVE}


class _Box(argparse.Action):
    """Notes the files that came before it, since boxes and files are arguments in the order given."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: str | None = None) -> None:
        files = [word for action, words in parser.lists.items() if action.dest == "matrix" for word in words]
        namespace.boxes = [*namespace.boxes, {"ends": values, "shape": (), "files": files}]


class _Shape(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: str | None = None) -> None:
        if not namespace.boxes or namespace.boxes[-1]["shape"]:
            parser.error("each --shape belongs to the --box before it")
        if not re.fullmatch(r"\d+([x×,]\d+)*", values):
            parser.error(f"--shape is a length such as 5, or sizes such as 5x3, not {values}")
        namespace.boxes[-1]["shape"] = tuple(map(int, re.findall(r"\d+", values)))


def add_arguments(parser: Parser) -> None:
    parser.epilog = "The exit status is 0 for the two stable grades, 1 for unstable and 3 for inconclusive."
    parser._negative_number_matcher = re.compile(r"-\.?\d")  # argparse takes -1e-3 for an option
    about = "a call on a harmless example, as in 'FILE.py:NAME([1, 2, 3.5], 0.1)', or a method's name"
    parser.add_operand("function", is_method, help=about)
    option = parser.add_argument
    parser.add_list("--matrix", metavar="FILE", help="an example from a file, for the next argument")
    about = "all numbers from LO to HI, for the next argument"
    option("--box", nargs=2, action=_Box, dest="boxes", default=[], metavar=("LO", "HI"), help=about)
    option("--shape", action=_Shape, metavar="5x3", help="makes the last box one of arrays")
    option("--family", help="search inside this family of matrices, or FILE.py:NAME")
    option("--ctx", help="the arithmetic of the real runs (fp64)")
    option("--componentwise", action="store_true", help="measure each entry against itself")
    option(
        "--budget", type=int, help="the most inputs to try for the grade (1000, or fewer if they are costly)"
    )
    add_seed(parser)
    add_routines(parser)
    add_high(parser)
    add_block_size(parser, 2)
    option("--save", metavar="FILE", help="write the worst inputs: .npz, .mat, .npy, .mtx, .csv or .txt")
    add_outputs(parser, "plot", "table", "html", "json")


def _value(node: ast.expr) -> Any:
    """A literal, which may stand inside np.array(...), as in the report's own code."""
    import numpy as np

    if isinstance(node, ast.Call) and ast.unparse(node.func) == "np.array" and not node.keywords:
        (entries,) = node.args
        return np.array(ast.literal_eval(entries))
    return ast.literal_eval(node)


def _written_arguments(text: str) -> tuple[list[Any], dict[str, Any]]:
    try:
        call: Any = ast.parse(f"f{text}", mode="eval").body
        if not isinstance(call.func, ast.Name) or not all(keyword.arg for keyword in call.keywords):
            raise ValueError
        return list(map(_value, call.args)), {keyword.arg: _value(keyword.value) for keyword in call.keywords}
    except (SyntaxError, ValueError, TypeError, AttributeError, RecursionError):
        raise ValueError(
            f"arguments are plain values, as in ([1, 2, 3.5], 0.1, tol=1e-8), not {text}"
        ) from None


def _end(text: str) -> Any:
    try:
        return ast.literal_eval(text)
    except (SyntaxError, ValueError, TypeError, RecursionError):
        raise ValueError(f"the ends of --box are numbers, or lists such as [0,1], not {text}") from None


def _files_and_boxes(args: Namespace, keep_columns: bool) -> list[Any]:
    from roundoff.arithmetic.factory import context
    from roundoff.files.readers.load import load_for
    from roundoff.matrices.boxes import between

    arguments: list[Any] = []
    for path in args.matrix or ():
        A = load_for(context("fp64"), path)
        if not keep_columns and 1 in A.shape:  # a file cannot tell a vector from a column
            A = A.reshape(()) if A.size == 1 else A.ravel()
        arguments.append(A)
    for k, box in enumerate(args.boxes):
        files = sum(len(word.split(",")) for word in box["files"] if word != args.function)
        lo, hi = map(_end, box["ends"])
        arguments.insert(files + k, between(lo, hi, box["shape"]))
    return arguments


def run(args: Namespace) -> int:
    from roundoff.files.writing import check_output
    from roundoff.output.result import dumps
    from roundoff.tools.stability.saving import SUFFIXES
    from roundoff.tools.stability.stability import stability

    if args.save:
        check_output(args.save, SUFFIXES)
    call = _CALL.fullmatch(args.function)
    written, named = _written_arguments(call["arguments"]) if call else ([], {})
    function = resolve(call["function"] if call else args.function)
    options = given(args, "family", "seed", "budget", "componentwise", "s", "high", *ROUTINES)
    options["ctx"] = args.ctx or "fp64"
    for name in sorted(named.keys() & {*options, "family", "budget", "progress"}):
        raise ValueError(f"{name} is also an option of stability; give that argument by position")
    arguments = [*_files_and_boxes(args, isinstance(function, str)), *written]
    with working() as progress:
        found = stability(function, *arguments, progress=progress, **options, **named)
    print(dumps(found.to_dict()) if args.json else found)
    if args.save:
        files = ", ".join(map(str, found.save(args.save)))
        print(f"Saved the inputs in {files}.", file=sys.stderr if args.json else sys.stdout)
    if args.table:
        found.table().save(args.table)
    if args.html:
        found.save_html(args.html)
    if args.plot:
        found.plot(args.plot, **look(args))
    return _STATUS.get(found.verdict, 0)
