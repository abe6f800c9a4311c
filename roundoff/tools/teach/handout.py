"""The lessons as students and teachers get them. Both kinds come from the teacher's notebooks."""

import ast
import json
import re
from pathlib import Path
from typing import Any

from roundoff.files.writing import FilePath, write_text

NotebookCell = dict[str, Any]

_FOLDED = (
    "<details><summary>Open this once you have predicted, and run the cell.</summary>\n\n{}\n\n</details>\n\n"
)
_PREDICT = "> **Predict.**"


def lessons() -> list[Path]:
    """Return the lessons' files. A wheel has them beside this file, and a checkout at its top."""
    here = Path(__file__).resolve().parent
    for folder in (here / "lessons", here.parents[2] / "notebooks"):
        if found := sorted(folder.glob("*.ipynb")):
            return found
    raise OSError("the lessons are missing from this installation; install roundoff again")


def hand_out(folder: FilePath, solutions: bool) -> tuple[list[Path], list[Path]]:
    """Write the lessons. Return the files written, and those that were there and were left alone."""
    target, written, kept = Path(folder).expanduser(), [], []
    if target.exists() and not target.is_dir():
        raise ValueError(f"cannot write into {target}: it is a file, not a folder")
    target.mkdir(parents=True, exist_ok=True)
    for lesson in lessons():
        path = target / lesson.name
        if path.exists() or path.is_symlink():
            kept.append(path)
            continue
        notebook = json.loads(lesson.read_bytes())
        if not solutions:
            notebook["cells"] = for_students(notebook["cells"])
        write_text(path, json.dumps(notebook, indent=1, ensure_ascii=False) + "\n")
        written.append(path)
    return written, kept


def for_students(cells: list[NotebookCell]) -> list[NotebookCell]:
    """Remove the solutions, outputs and assertions, and fold away the answer to each prediction."""
    kept, answer_is_due = [], False
    for cell in cells:
        text = "".join(cell["source"])
        if cell["cell_type"] == "code":
            text, cell = _without_assertions(text), cell | {"outputs": [], "execution_count": None}
        elif re.search("^## Solutions", text, re.MULTILINE):
            break
        else:
            answer = re.split(f"(?m)^(?=## |{re.escape(_PREDICT)})", text)[0]
            if answer_is_due and answer.strip():
                text = _FOLDED.format(answer.strip()) + text.removeprefix(answer)
            answer_is_due = _PREDICT in text
        kept.append(cell | {"source": text.rstrip().splitlines(keepends=True)})
    return kept


def _without_assertions(code: str) -> str:
    """Remove the assertions, which give the results away, and any loop that does nothing else."""

    def only_asserts(node: ast.AST) -> bool:
        return isinstance(node, ast.Assert) or (
            isinstance(node, ast.For) and all(map(only_asserts, node.body))
        )

    dropped: set[int] = set()
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.stmt) and only_asserts(node):
            dropped.update(range(node.lineno, (node.end_lineno or node.lineno) + 1))
    return "\n".join(line for number, line in enumerate(code.split("\n"), 1) if number not in dropped)
