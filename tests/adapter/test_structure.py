"""What the design of the adapter promises."""

import ast
import graphlib
import inspect
from pathlib import Path

import numpy as np
import scipy.linalg

import roundoff as ro
from roundoff.arithmetic.table import RULES, public_name
from roundoff.library.numpy.registry import ArrayRule

ROOT = Path(ro.__file__).parents[1]


def module_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


def test_no_modules_import_each_other_even_late_or_for_types_alone():
    files = {
        module_of(path): path
        for name in ("adapter", "arithmetic")
        for path in ROOT.glob(f"roundoff/{name}/**/*.py")
    }
    graph = {module: set() for module in files}
    for module, path in files.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                named = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[module] |= {name if name in files else node.module for name in named}
    graph["roundoff.arithmetic.array"].remove("roundoff.arithmetic.base")  # an array names its context's type
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) >= len(files)


def test_a_rules_options_have_the_librarys_names_and_defaults():
    ro.run(scipy.linalg.det, np.eye(2), ctx="fp16")  # so that SciPy's rules are in the table
    wrong = []
    for function, rule in RULES.items():
        if not isinstance(rule, ArrayRule) or not inspect.isfunction(inspect.unwrap(function)):
            continue
        theirs = inspect.signature(function).parameters
        for name, ours in rule.parameters.items():
            default = theirs[name].default if name in theirs else None
            is_plain = isinstance(default, bool | int | float | str)
            if is_plain and ours.default is not ours.empty and ours.default != default:
                wrong.append((public_name(function), name))
    assert wrong == []
