"""Proven bounds in fp64, beside those of FPTaylor, and on programs that are too large for it.

    python benchmarks/bounds.py [--fptaylor PROGRAM]

The formulas and their boxes are from FPBench and FPTaylor (both under the MIT licence). The recorded figures
are those of FPTaylor 0.9.4 and Gappa 1.4.1 on two cores of an AMD EPYC, and the largest error that a long
search found on doubles. With --fptaylor, that program runs beside ours, and its own bounds and times count.
"""

import argparse
import inspect
import re
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import roundoff as ro


def doppler(u, v, T):
    t1 = 331.4 + 0.6 * T
    return (-t1 * v) / ((t1 + u) * (t1 + u))


def rigid_body1(x1, x2, x3):
    return -x1 * x2 - 2 * x2 * x3 - x1 - x3


def rigid_body2(x1, x2, x3):
    return 2 * x1 * x2 * x3 + 3 * x3 * x3 - x2 * x1 * x2 * x3 + 3 * x3 * x3 - x2


def turbine1(v, w, r):
    return 3 + 2 / (r * r) - 0.125 * (3 - 2 * v) * (w * w * r * r) / (1 - v) - 4.5


def turbine3(v, w, r):
    return 3 - 2 / (r * r) - 0.125 * (1 + 2 * v) * (w * w * r * r) / (1 - v) - 0.5


def verhulst(x):
    return (4.0 * x) / (1 + x / 1.11)


def predator_prey(x):
    return (4.0 * x * x) / (1 + (x / 1.11) * (x / 1.11))


def carbon_gas(V):
    return (3.5e7 + 0.401 * (1000 / V) * (1000 / V)) * (V - 1000 * 42.7e-6) - 1.3806503e-23 * 1000 * 300.0


def sine(x):
    return x - (x * x * x) / 6.0 + (x * x * x * x * x) / 120.0 - (x * x * x * x * x * x * x) / 5040.0


def sine_order3(z):
    return 0.954929658551372 * z - 0.12900613773279798 * (z * z * z)


def t_div_t1(t):
    return t / (t + 1)


def kepler0(x1, x2, x3, x4, x5, x6):
    return x2 * x5 + x3 * x6 - x2 * x3 - x5 * x6 + x1 * (-x1 + x2 + x3 - x4 + x5 + x6)


def kepler2(x1, x2, x3, x4, x5, x6):
    a = x1 * x4 * (-x1 + x2 + x3 - x4 + x5 + x6)
    b = x2 * x5 * (x1 - x2 + x3 + x4 - x5 + x6)
    c = x3 * x6 * (x1 + x2 - x3 + x4 + x5 - x6)
    return a + b + c - x2 * x3 * x4 - x1 * x3 * x5 - x1 * x2 * x6 - x4 * x5 * x6


def himmilbeau(x1, x2):
    a = x1 * x1 + x2 - 11
    b = x1 + x2 * x2 - 7
    return a * a + b * b


class Case(NamedTuple):
    function: Callable
    box: list[tuple[float, float]]
    fptaylor: float
    seconds: float
    gappa: float
    found: float
    rounded_inputs: bool = True


TURBINE = [(-4.5, -0.3), (0.4, 0.9), (3.8, 7.8)]
CASES = {
    "doppler1": Case(
        doppler, [(-100, 100), (20, 20000), (-30, 50)], 1.217604e-13, 0.72, 1.78092e-13, 9.134e-14
    ),
    "doppler2": Case(
        doppler, [(-125, 125), (15, 25000), (-40, 60)], 2.226041e-13, 0.92, 3.18869e-13, 1.772e-13
    ),
    "rigidBody1": Case(rigid_body1, [(-15, 15)] * 3, 2.948753e-13, 0.28, 2.94875e-13, 2.128e-13),
    "rigidBody2": Case(rigid_body2, [(-15, 15)] * 3, 3.606627e-11, 0.24, 3.60663e-11, 2.019e-11),
    "turbine1": Case(turbine1, TURBINE, 1.669516e-14, 0.52, 3.87407e-14, 8.605e-15),
    "turbine3": Case(turbine3, TURBINE, 9.574075e-15, 0.53, 9.95085, 4.346e-15),
    "verhulst": Case(verhulst, [(0.1, 0.3)], 2.470696e-16, 0.03, 3.1783e-16, 1.757e-16),
    "predatorPrey": Case(predator_prey, [(0.1, 0.3)], 1.585754e-16, 0.05, 1.9476e-16, 9.600e-17),
    "carbonGas": Case(
        carbon_gas, [(0.1, 0.5)], 4.962322e-9, 0.04, 8.84264e-09, 3.314e-09, rounded_inputs=False
    ),
    "sine": Case(sine, [(-1.57079632679, 1.57079632679)], 4.430439e-16, 0.06, 7.96606e-16, 2.804e-16),
    "sineOrder3": Case(sine_order3, [(-2, 2)], 5.937466e-16, 0.03, 7.61966e-16, 3.466e-16),
    "t_div_t1": Case(t_div_t1, [(0, 999)], 2.216154e-16, 0.07, 250.749, 1.663e-16),
    "kepler0": Case(kepler0, [(4, 6.36)] * 6, 7.469401e-14, 4.02, 1.12022e-13, 4.402e-14),
    "kepler2": Case(kepler2, [(4, 6.36)] * 6, 1.578175e-12, 0.39, 2.44405e-12, 7.423e-13),
    "himmilbeau": Case(himmilbeau, [(-5, 5)] * 2, 1.000089e-12, 0.04, 1.00009e-12, 4.259e-13),
}


def bound_of(case):
    boxes = [ro.between(*ends) for ends in case.box]
    return ro.error_bound(case.function, *boxes, rounded_inputs=case.rounded_inputs)


def last_entry_of_q(A):
    """By modified Gram-Schmidt."""
    Q = A.copy()
    for j in range(Q.shape[1]):
        for i in range(j):
            Q[:, j] -= (Q[:, i] @ Q[:, j]) * Q[:, i]
        Q[:, j] /= np.linalg.norm(Q[:, j])
    return Q[-1, -1]


def near_twice_the_identity(rows, columns, radius):
    middle = 2 * np.eye(rows, columns) + 0.25
    return ro.between(middle - radius, middle + radius)


def recursive_sum(x):
    total = 0.0
    for term in x:
        total += term
    return total


def softmax(x):
    terms = np.exp(x - x.max())
    return terms / terms.sum()


def layer_norm(x):
    return (x - x.mean()) / np.sqrt(x.var() + 1e-5)


def filtered(x):
    last = before = 0.0
    for term in x:
        last, before = term + 1.6 * last - 0.8 * before, last
    return last


LARGE = {
    "np.sum, 1024 terms in [0, 1]": (np.sum, ro.between(0, 1, shape=1024)),
    "a loop, 1024 terms in [0, 1]": (recursive_sum, ro.between(0, 1, shape=1024)),
    "softmax, 12 entries in [−5, 5]": (softmax, ro.between(-5, 5, shape=12)),
    "layer norm, 12 entries in [−1, 1]": (layer_norm, ro.between(-1, 1, shape=12)),
    "a filter, 3000 steps in [−1, 1]": (filtered, ro.between(-1, 1, shape=3000)),
    "MGS 3×2, r = 0.1": (last_entry_of_q, near_twice_the_identity(3, 2, 0.1)),
    "MGS 8×4, r = 0.05": (last_entry_of_q, near_twice_the_identity(8, 4, 0.05)),
    "MGS 20×10, r = 0.001": (last_entry_of_q, near_twice_the_identity(20, 10, 0.001)),
}


def by_fptaylor(program, case):
    """Its bound and its seconds, with the model of rounding that ours has too."""
    kind = "real" if case.rounded_inputs else "float64"
    names = inspect.signature(case.function).parameters
    variables = "".join(
        f"{kind} {name} in [{lo}, {hi}];\n" for name, (lo, hi) in zip(names, case.box, strict=True)
    )
    *steps, last = (line.strip() for line in inspect.getsource(case.function).splitlines()[1:])
    definitions = "".join(f"{step.replace('=', 'rnd64=')};\n" for step in steps)
    text = f"Variables\n{variables}" + f"Definitions\n{definitions}" * bool(steps)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.txt").write_text(
            f"{text}Expressions\nresult rnd64= {last.removeprefix('return ')};\n"
        )
        start = time.perf_counter()
        command = [program, "--fp-power2-model", "true", "case.txt"]
        printed = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout
    return float(re.findall(r"Absolute error \(\w+\): (\S+)", printed)[-1]), time.perf_counter() - start


def timed(function, *arguments):
    start = time.perf_counter()
    return function(*arguments), time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--fptaylor", metavar="PROGRAM")
    program = parser.parse_args().fptaylor
    ro.error_bound(t_div_t1, ro.between(1, 2))  # imports
    rows, ratios, ours, theirs = [], [], 0, 0
    for name, case in CASES.items():
        b, seconds = timed(bound_of, case)
        peer, peer_seconds = by_fptaylor(program, case) if program else (case.fptaylor, case.seconds)
        ratios.append(b.upper / peer)
        ours, theirs = ours + seconds, theirs + peer_seconds
        figures = (ratios[-1], b.upper / case.gappa, b.lower / case.found, seconds, peer_seconds)
        rows.append([name, b.upper, *(f"{x:.3f}" for x in figures)])
    header = ["formula", "upper", "over FPTaylor", "over Gappa", "lower over found", "seconds", "FPTaylor's"]
    print(ro.Table(header, rows))
    print(f"Over FPTaylor's bound: median {statistics.median(ratios):.3f}, largest {max(ratios):.3f}.")
    whose = "FPTaylor's" if program else "FPTaylor's recorded time"
    print(f"Time, with the search for `lower`: {ours / theirs:.2f} of {whose}.\n")
    rows = []
    for name, (function, box) in LARGE.items():
        b, seconds = timed(ro.error_bound, function, box)
        rows.append([name, *(f"{x:.1f}" for x in (b.upper * 2**53, b.lower * 2**53, seconds)), b.stopped])
    print(ro.Table(["program", "upper / u", "lower / u", "seconds", "stopped"], rows))


if __name__ == "__main__":
    main()
