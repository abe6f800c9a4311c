"""`roundoff notebooks`: hand out the course."""

import shlex
from argparse import Namespace

from roundoff.cli.parser import Parser
from roundoff.output.terminal import fitted
from roundoff.tools.teach.handout import hand_out


def add_arguments(parser: Parser) -> None:
    parser.epilog = "No file is ever overwritten."
    parser.add_argument(
        "folder", metavar="FOLDER", help="the folder for the lessons; it is made if it is missing"
    )
    parser.add_argument(
        "--solutions", action="store_true", help="write the teacher's copies, with outputs and solutions"
    )


def run(args: Namespace) -> int:
    written, kept = hand_out(args.folder, args.solutions)
    lessons = "lessons with solutions" if args.solutions else "lessons"
    lines = [f"Wrote {len(written)} {lessons} to {args.folder}."]
    if kept:
        lines.append(f"Left as they were: {', '.join(path.name for path in kept)}.")
    command = f"jupyter lab {shlex.quote(args.folder)}"
    print(fitted(*lines, f"To run them: pip install jupyterlab ipywidgets, then {command}"))
    return 0
