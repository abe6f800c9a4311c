"""How much library code runs unchanged in mp128, and is then accurate to it.

    python benchmarks/libraries.py [--set first|second] [--plain] [--traceback] [NAME ...]

The cases, in libraries_cases.py, are public functions or short uses of a class, on real floating-point data,
from libraries whose numerical work is written in Python on NumPy and SciPy. They were chosen by name and
documentation, as a numerical analyst might choose, among those that work in plain NumPy. None was chosen or
dropped by reading whether its insides suit us, and all were fixed before any went through `ro.run`. The
second set comes from other libraries. The libraries are no dependencies of roundoff.

| Outcome        | Meaning                                                                            |
|----------------|------------------------------------------------------------------------------------|
| accurate       | it passes the four checks below, with no `ro.DoubleWarning`                        |
| named          | it passes check 1, and a warning of ours says that coarser numbers came in         |
| refused        | a `TypeError` that names a file and a line                                         |
| crashed        | any other exception                                                                |
| SILENTLY WRONG | it fails check 1, or it fails another check with no warning of ours                |

1. The results in mp128 are those of plain NumPy, to 1e-9.
2. They are our arrays, in mp128.
3. They are those in mp256, to 1e-30.
4. When the inputs move by 2^-80, the results in mp256 move along the slope that plain NumPy shows for a much
   larger move. A value that passes through a double is the same in mp128 and mp256, but it cannot follow so
   small a move.

A constant that is a mere double, does not depend on the inputs and raises no warning passes these checks.
"""

import argparse
import copy
import importlib.metadata
import importlib.util
import logging
import re
import sys
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import mpmath
import numpy as np
from libraries_cases import NAMES_ON_PYPI, SETS, Case

import roundoff as ro

AGREES_WITH_NUMPY = 1e-9
AGREES_WITH_MP256 = 1e-30
SAME_SLOPE = 1e-6
SMALL_MOVE = 2.0**-80
LARGE_MOVE = 2.0**-20  # a central difference of doubles then has about ten digits
WRONG = "SILENTLY WRONG"

Results = list[np.ndarray]  # of mpmath numbers


class Outcome(NamedTuple):
    kind: str
    detail: str = ""


def leaves(result: Any) -> list[Any]:
    if isinstance(result, tuple | list):
        return [leaf for part in result for leaf in leaves(part)]
    return [result]


def exact(values: list[Any]) -> Results:
    results = []
    for value in values:
        if isinstance(value, ro.Array):
            entries = list(value.reshape(-1).to_mpmath())
        else:
            entries = [mpmath.mpf(float(entry)) for entry in np.ravel(value)]
        results.append(np.array(entries, dtype=object).reshape(np.shape(value)))
    return results


def distance(these: Results, those: Results, scales: Results) -> float:
    """The largest difference in any result, relative to the largest entry of its scale."""
    if list(map(np.shape, these)) != list(map(np.shape, those)):
        return np.inf
    largest = 0.0
    for x, y, scale in zip(these, those, scales, strict=True):
        difference = abs(np.ravel(x) - np.ravel(y))
        if not all(map(mpmath.isfinite, difference)):
            return np.inf
        largest = max(largest, float(max(difference) / (max(abs(np.ravel(scale))) or 1)))
    return largest


def moved(case: Case, step: float, convert: Callable[[Any], Any]) -> list[Any]:
    """The inputs, each entry changed by a relative `step` or so. Equal entries stay equal, so that a
    symmetric matrix stays symmetric."""
    rng = np.random.default_rng(0)
    inputs = []
    for x in case.inputs:
        sizes, positions = np.unique(np.abs(x), return_inverse=True)
        direction = x * rng.uniform(-1, 1, len(sizes))[positions].reshape(np.shape(x))
        inputs.append(convert(x) + convert(direction * step))
    return inputs


def in_numpy(case: Case, step: float = 0) -> Results:
    np.random.seed(0)  # for libraries that draw from the global generator
    with warnings.catch_warnings(action="ignore"):
        return exact(leaves(case.function(*moved(case, step, np.asarray))))


def slope_in_numpy(case: Case, step: float) -> Results:
    return [(x - y) / (2 * step) for x, y in zip(in_numpy(case, step), in_numpy(case, -step), strict=True)]


def in_context(case: Case, name: str, step: float = 0) -> list[Any]:
    inputs = moved(case, step, ro.context(name).array) if step else copy.deepcopy(case.inputs)
    np.random.seed(0)
    return leaves(ro.run(case.function, *inputs, ctx=name))


def lost_precision(case: Case, values: list[Any], plain_slope: Results) -> str | None:
    """Why the results in mp128 are not accurate to it, if they are not."""
    for value in values:
        if not isinstance(value, ro.Array):
            return f"a result is a plain {type(value).__name__}"
        if value.ctx != ro.context("mp128"):
            return f"a result is in {value.ctx}"
    finer = exact(in_context(case, "mp256"))
    gap = distance(exact(values), finer, finer)
    if gap > AGREES_WITH_MP256:
        return f"mp128 and mp256 differ by {gap:.0e}"
    nearby = exact(in_context(case, "mp256", SMALL_MOVE))
    slope = [(x - y) / SMALL_MOVE for x, y in zip(nearby, finer, strict=True)]
    gap = distance(slope, plain_slope, finer)
    if gap > SAME_SLOPE:
        return f"the slope for a move of 2^-80 is off by {gap:.0e}"
    return None


@mpmath.workprec(320)
def judge(case: Case, show_traceback: bool = False) -> Outcome:
    plain, plain_slope = in_numpy(case), slope_in_numpy(case, LARGE_MOVE)
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            values = in_context(case, "mp128")
            gap = distance(exact(values), plain, plain)
            if gap > AGREES_WITH_NUMPY:
                return Outcome(WRONG, f"differs from plain NumPy by {gap:.0e}")
            loss = lost_precision(case, values, plain_slope)
        except Exception as error:
            if show_traceback:
                traceback.print_exc()
            if isinstance(error, TypeError) and re.search(r"\S+, line \d+", str(error)):
                return Outcome("refused", str(error))
            return Outcome("crashed", f"{type(error).__name__}: {error}")
    for warning in caught:
        ours = warning.category.__module__.startswith("roundoff.")
        if issubclass(warning.category, ro.DoubleWarning) or (ours and loss):
            return Outcome("named", str(warning.message))
    if loss:
        return Outcome(WRONG, loss)
    return Outcome("accurate")


@mpmath.workprec(320)
def check_in_numpy(case: Case) -> Outcome:
    """Whether plain NumPy is a fit reference: repeatable, well conditioned and smooth in the inputs."""
    plain = in_numpy(case)
    noise = distance(in_numpy(case, 2.0**-50), plain, plain)
    slope = slope_in_numpy(case, LARGE_MOVE)
    roughness = distance(slope, slope_in_numpy(case, LARGE_MOVE / 3), plain)
    steepness = distance(slope, [0 * x for x in slope], plain)
    detail = f"noise {noise:.0e}, slope {steepness:.0e} ± {roughness:.0e}"
    if noise < AGREES_WITH_NUMPY / 100 and roughness < SAME_SLOPE / 10 and steepness > SAME_SLOPE * 1000:
        return Outcome("fit", detail)
    return Outcome("UNFIT", detail)


def report(group: str, cases: list[Case], options: argparse.Namespace) -> Counter[str]:
    libraries = {case.library: NAMES_ON_PYPI.get(case.library, case.library) for case in cases}
    missing = [package for library, package in libraries.items() if not importlib.util.find_spec(library)]
    installed = [package for package in libraries.values() if package not in missing]
    print(f"The {group} set:", ", ".join(f"{name} {importlib.metadata.version(name)}" for name in installed))
    counts: Counter[str] = Counter()
    for case in cases:
        start = time.process_time()
        if libraries[case.library] in missing:
            outcome = Outcome("not installed")
        elif options.plain:
            outcome = check_in_numpy(case)
        else:
            outcome = judge(case, options.traceback)
        counts[outcome.kind] += 1
        seconds = time.process_time() - start
        detail = " ".join(outcome.detail.split())
        print(f"  {case.function.__name__:34} {outcome.kind:14} {seconds:5.1f} s  {detail}", flush=True)
    rates = [f"{count} {kind} ({count / len(cases):.0%})" for kind, count in counts.most_common()]
    print(f"Of {len(cases)} functions from {len(libraries)} libraries: {', '.join(rates)}")
    if missing:
        print(f"Some libraries are missing. To get them: pip install {' '.join(missing)}")
    print()
    return counts


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help="only cases whose name contains one of these"
    )
    parser.add_argument("--set", choices=list(SETS), help="only this set")
    parser.add_argument("--plain", action="store_true", help="only check the cases in plain NumPy")
    parser.add_argument("--traceback", action="store_true", help="show where each exception came from")
    options = parser.parse_args()
    logging.disable(logging.WARNING)  # some libraries log every step
    counts: Counter[str] = Counter()
    for group, cases in SETS.items():
        if options.names:
            cases = [case for case in cases if any(name in case.function.__name__ for name in options.names)]
        if cases and options.set in (None, group):
            counts += report(group, cases, options)
    if not counts:
        parser.error("no case has such a name")
    return 1 if counts[WRONG] or counts["UNFIT"] else 0


if __name__ == "__main__":
    sys.exit(main())
