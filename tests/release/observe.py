"""What a user of a release could see. `python observe.py FOLDER`, run on it, wrote its commit's folder."""

import contextlib
import dataclasses
import hashlib
import inspect
import io
import json
import math
import os
import pickle
import re
import sys
import tempfile
from fractions import Fraction
from pathlib import Path

import numpy as np
import scipy.linalg
import scipy.sparse

import roundoff as ro
from roundoff.cli.main import main

SMALL = {"m": 12, "p": 3, "s": 2}
CONTEXTS = [
    *("fp16", "bf16", "e4m3:saturate=true", "fp16:rounding=up", "bf16:rounding=odd,summation=pairwise"),
    *("fp16:accumulate=fp32,fused=true", "fp32:summation=compensated", "fp64:rounding=down", "mp100"),
    *("fp16:rounding=stochastic,seed=3", "bf16:rounding=stochastic_equal", "mp40:rounding=stochastic"),
    *("fp32:unit=a100", "e4m3fnuz", "fp16:rounding=stochastic,random_bits=3"),
]
SOLVING_CONTEXTS = ["fp16", "bf16:rounding=up", "fp32:summation=sequential", "mp100"]
MATRIX_SUFFIXES = ("npy", "mat", "mtx", "csv", "txt")
JSON_COMMANDS = {
    "check": "check thm_bcgsiroa1s --ctx fp64 --family piled -m 12 -p 3 -s 2",
    "measure": "measure MGS --ctx fp64 --family glued -m 12 -p 3 -s 2",
    "search": "search MGS --kappa 100 --budget 2 -m 12 -p 3 -s 2",
    "qr": "qr x.npy --method MGS",
    "compare": "compare x.npy --methods MGS --ctx fp32",
    "explain": "explain CholQR --family piled -m 12 -p 3 -s 2 --cure 1",
    "explain-matrix": "explain CholQR --matrix x.npy --ctx fp32",
    "stability": "stability gap.py:gap(2.0) --budget 100",
    "bound": "bound gap.py:gap --box 1 2 --budget 20 --at-most 1e-10",
    "bound-without-proof": "bound gap.py:gap --box -1 2 --budget 20",
    "solve": "solve square.npy --method MGS BCGSI+A-1S -s 2",
    "qr-complex": "qr complex.npy --method MGS",
}
EXIT_STATUS = {"stability": 1, "bound-without-proof": 3}
GAP = "import numpy as np\n\n\ndef gap(x):\n    root = np.sqrt(x + 1)\n    return root - np.sqrt(x)\n"
COMMANDS = [
    *dict.fromkeys(line.split()[0] for line in JSON_COMMANDS.values()),
    *("kappa-plot", "heatmap", "methods", "sweep", "notebooks"),
]
SWEEP = {"methods": ["MGS", "CholQR"], "kappa": [1e2, 1e12], "workers": 1, **SMALL}


def matrix():
    """From integers, so that no library's rounding is in it."""
    return np.array([[((7 * i + 3) * (j + 2) ** 2 % 23 - 11) / 16 for j in range(4)] for i in range(9)]) + 0.1


def complex_matrix():
    return matrix() + 1j * matrix()[::-1]


def definite_matrix():
    integers = np.round(16 * matrix())
    return integers.T @ integers + 64 * np.eye(4)


SPARSE = scipy.sparse.csr_array(np.triu(matrix()))


def bits(array):
    parts = [array.real, array.imag] if np.iscomplexobj(array) else [array]
    entries = [entry for part in parts for entry in np.ravel(part.data).tolist()]
    exact = [str(Fraction(*map(int, x.as_integer_ratio()))) if x - x == 0 else str(float(x)) for x in entries]
    return hashlib.sha256(" ".join(exact).encode()).hexdigest()[:16]


def runs(name):
    """One after another, so that a stochastic context's whole stream is pinned."""
    ctx = ro.context(name)
    X = ctx.array(matrix())
    x, y, total = X[:, 0], X[:, 1], ctx.array(0)
    for a, b in zip(x, y, strict=True):
        total = (total + a * b) / 1.1 - abs(a).sqrt()
    found = {"scalars": total, "vectors": x * y - x / 3, "inner": x @ y, "product": X.T @ X}
    found |= {"sum": np.sum(X, axis=0), "norm": np.linalg.norm(x), "cumsum": np.cumsum(x)}
    found |= {"exp": np.exp(x), "log": np.log(abs(x)), "tanh": np.tanh(x), "power": x**3}
    for method in ("MGS", "HouseQR", "BCGSI+A-1S"):
        with contextlib.suppress(ro.Breakdown):
            found[method] = ro.qr(X, method, 2).Q
    return {key: bits(value) for key, value in found.items()}


def complex_runs(name):
    Z = ro.context(name).array(complex_matrix())
    z, w = Z[:, 0], Z[:, 1]
    found = {"product": z * w, "quotient": z / w, "modulus": abs(z), "root": np.sqrt(z), "exp": np.exp(z)}
    found |= {"gram": Z.conj().T @ Z, "fft": np.fft.fft(z[:8])}
    with contextlib.suppress(ro.Breakdown):
        found["MGS"] = ro.qr(Z, "MGS").Q
    return {key: bits(value) for key, value in found.items()}


def solves(name):
    """The iterates after three steps, before any solve ends by its tolerance."""
    A, b = definite_matrix(), np.ones(4)
    found = {
        "gmres": ro.gmres(A / 64, b, ctx=name, maxiter=3, tol=1e-40),
        "s-step": ro.gmres(A / 64, b, ctx=name, method="BCGSI+A-1S", s=2, maxiter=2, tol=1e-40),
        "cg": ro.cg(A / 64, b, ctx=name, maxiter=3, tol=1e-40),
        "pipelined": ro.cg(A / 64, b, ctx=name, variant="pipelined", maxiter=3, tol=1e-40),
    }
    return {key: bits(history.x) for key, history in found.items()}


def gap(x):
    root = np.sqrt(x + 1)
    return root - np.sqrt(x)


def gram_schmidt(A):
    Q, n = np.array(A, dtype=np.float64), A.shape[1]
    R = np.zeros((n, n))
    for j in range(n):
        R[j, j] = math.sqrt(Q[:, j] @ Q[:, j])
        Q[:, j] /= R[j, j]
        R[j, j + 1 :] = Q[:, j] @ Q[:, j + 1 :]
        Q[:, j + 1 :] -= np.outer(Q[:, j], R[j, j + 1 :])
    return Q


def plain_numbers(A):
    total = 0.0
    for k in range(1, 40):
        total += 1.0 / k + 1 / (k + 2) - 0.1 * k**0.5
    return np.array([total * np.pi, np.sqrt(2) * math.exp(A[0, 0]), int(1027 / 2) - 512, float(A[1, 1]) / 3])


def on_purpose(A):
    doubles = A.to_numpy()
    return A.ctx.array(doubles * doubles * (1 / 3) - np.sqrt(2) * np.sin(doubles).sum(axis=0)) / 3


def library_calls(A):
    G = A.T @ A + np.eye(4)
    x = scipy.linalg.cho_solve(scipy.linalg.cho_factor(G), A[0]) + np.linalg.solve(G, A[1])
    return np.r_[x, np.linalg.eigvalsh(G), A.mean(0), A.std(0), SPARSE @ x]


def programs(name):
    """Users' code through `ro.run`, each from the start of the context's stream."""
    found = {}
    for program in (gram_schmidt, plain_numbers, on_purpose, library_calls):
        with contextlib.suppress(ro.Breakdown):
            found[program.__name__] = bits(ro.run(program, matrix(), ctx=name))
    return found


def parameters(function):
    plain = (int, float, str, bool, type(None))
    return [
        [p.name, p.kind.name, repr(p.default) if isinstance(p.default, plain) else p.default is not p.empty]
        for p in inspect.signature(function).parameters.values()
    ]


def members(value):
    """Each public attribute, with its parameters if it is a method."""
    fields = [f.name for f in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
    names = sorted(name for name in {*dir(value), *fields} if name[0] != "_" and name != "mT")
    return {n: parameters(m) if inspect.ismethod(m := getattr(value, n)) else None for n in names}


def results():
    X, ctx = matrix(), ro.context("fp16")
    report = ro.verify("thm_bcgsiroa1s", "fp64", "piled", **SMALL)
    measured = ro.measure_exponent("MGS", "fp64", "glued", **SMALL)
    curves, comparison = ro.kappa_curves("MGS", kappas=[10], **SMALL), ro.compare(X, "MGS", ctx="fp32")
    found, trace = ro.search("MGS", 100, budget=2, **SMALL), ro.trace_steps(lambda a: a / 3, 1)
    study, case = ro.sweep(**SWEEP), report.cases[0]
    explained = ro.explain(gram_schmidt, X, ctx="fp16")
    graded, proof = ro.stability(gap, 2.0, budget=100), ro.error_bound(gap, ro.between(1, 2), budget=20)
    return {
        "stability": graded,
        "guilty line": graded.guilty[0],
        "remedy": graded.cure,
        "station": graded.way[0],
        "error bound": proof,
        "part of a bound": proof.lines[0],
        "place": proof.lines[0].place,
        "box": ro.between(0, 1),
        "gmres": ro.gmres(definite_matrix(), np.ones(4)),
        "cg": ro.cg(definite_matrix(), np.ones(4)),
        "complex array": ctx.array(complex_matrix()),
        "explanation": explained,
        "line": explained.worst,
        "cure": explained.cure(tol=1e-6),
        "bits": ro.bits(0.1, "fp16"),
        "context": ctx,
        "array": ctx.array(X),
        "scalar": ctx.array(1),
        "format": ctx.format,
        "report": report,
        "claim": report.claim,
        "case": case,
        "fit": case.fit,
        "point": case.points[0],
        "shape": case.shape,
        "table": report.table(),
        "measured": measured,
        "curve": measured.cases[0],
        "curves": curves,
        "outcome": curves.outcomes["MGS"][0],
        "comparison": comparison,
        "run": comparison.runs[0],
        "guarantee": comparison.runs[0].guarantee,
        "factorization": ro.qr(X),
        "search": found,
        "attempt": found.worst,
        "trace": trace,
        "step": trace.steps[0],
        "study": study,
        "study curve": study.curves()[0],
        "scaled": ro.scale_by_powers_of_two(X),
    }


def printed(line, status=0):
    text = io.StringIO()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), contextlib.redirect_stdout(text):
        np.save("x.npy", matrix())
        np.save("square.npy", definite_matrix())
        np.save("complex.npy", complex_matrix())
        Path("gap.py").write_text(GAP)
        with contextlib.suppress(SystemExit):
            assert main(line.split()) == status
    return text.getvalue().replace(f"{folder}{os.sep}", "")


def printed_json(name):
    text = printed(f"{JSON_COMMANDS[name]} --json", EXIT_STATUS.get(name, 0))
    return json.loads(text.replace(f"{Path(ro.__file__).parents[1]}{os.sep}", ""))


def flags(command):
    return sorted(set(re.findall(r"(?<=[ \[])--?[A-Za-z][\w-]*(?=[ ,\]\n])", printed(f"{command} --help"))))


def record(folder):
    callables = {name: getattr(ro, name) for name in ro.__all__}
    pins = {
        "names": {
            n: None if n == "Verdict" or "Warning" in n else parameters(f) for n, f in callables.items()
        },
        "results": {name: members(value) for name, value in results().items()},
        "flags": {command: flags(command) for command in COMMANDS},
        "bits": {name: runs(name) for name in CONTEXTS},
        "programs": {name: programs(name) for name in CONTEXTS},
        "complex": {name: complex_runs(name) for name in CONTEXTS},
        "solves": {name: solves(name) for name in SOLVING_CONTEXTS},
    }
    for name, pin in pins.items():
        lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in pin.items())
        (folder / f"{name}.json").write_text(f"{{\n{lines}\n}}\n")
    for name in JSON_COMMANDS:
        (folder / f"printed-{name}.json").write_text(json.dumps(printed_json(name)) + "\n")
    for suffix in MATRIX_SUFFIXES:
        ro.save_matrix(folder / f"matrix.{suffix}", matrix())
        ro.save_matrix(folder / f"complex.{suffix}", complex_matrix())
    ro.save_matrix(folder / "thirds.mtx", ro.context("mp100").array(matrix()) / 3)
    ro.sweep(path=folder / "sweep.jsonl", **SWEEP).save(folder / "sweep.json")
    arrays = {name: ro.context(name).array(matrix()) for name in [*CONTEXTS, "fp32", "fp64"]}
    arrays |= {name: ro.context(name).array(complex_matrix()) for name in ("fp128", "bf16:rounding=up")}
    saved = pickle.dumps(arrays)
    (folder / "arrays.pickle").write_bytes(saved)
    after = {name: [bits(X), bits(X * X / 7)] for name, X in arrays.items()}
    (folder / "arrays.json").write_text(json.dumps(after, indent=1) + "\n")


if __name__ == "__main__":
    os.environ["COLUMNS"] = "200"
    record(Path(sys.argv[1]))
