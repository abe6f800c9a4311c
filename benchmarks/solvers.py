"""Sparse products and solver steps in short formats, over SciPy's time in fp64; and a million unknowns.

python benchmarks/solvers.py [--million]
"""

import argparse
import resource
import time
import timeit

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

import roundoff as ro

CONTEXTS = ("fp16", "bf16", "fp32", "fp64")
STEPS = 200


def laplacian(side):
    line = scipy.sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    return scipy.sparse.csr_array(scipy.sparse.kronsum(line, line))


def seconds(work):
    return min(timeit.repeat(work, number=1, repeat=7))


def products(A, x, count):
    for _ in range(count):
        y = A @ x
    return y


def product_ratios(A):
    x, count = np.random.default_rng(0).standard_normal(A.shape[0]), 200_000_000 // (A.nnz + 10_000)
    peer = seconds(lambda: products(A, x, count))
    return [seconds(lambda ctx=ctx: ro.run(products, A, x, count, ctx=ctx)) / peer for ctx in CONTEXTS]


def cg_ratios(A):
    b = np.random.default_rng(0).standard_normal(A.shape[0])

    def ours(steps, ctx):
        assert ro.cg(A, b, ctx=ctx, tol=0, maxiter=steps).steps[-1] == steps

    peer = seconds(lambda: scipy.sparse.linalg.cg(A, b, rtol=0, maxiter=STEPS))
    return [seconds(lambda ctx=ctx: ours(STEPS, ctx)) / peer for ctx in CONTEXTS]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--million", action="store_true", help="also solve for a million unknowns")
    large = laplacian(200)
    rows = [
        ["A @ x in ro.run, n = 484", *product_ratios(laplacian(22))],
        ["A @ x in ro.run, n = 40,000", *product_ratios(large)],
        ["the same, stored by columns", *product_ratios(large.tocsc())],
        ["a step of ro.cg, n = 40,000", *cg_ratios(large)],
    ]
    print(
        ro.Table(["over SciPy in fp64", *CONTEXTS], [[name, *(f"{x:.1f}" for x in xs)] for name, *xs in rows])
    )
    if parser.parse_args().million:
        A = laplacian(1000)
        for solve, options in [(ro.cg, {}), (ro.gmres, {"method": "BCGSI+P-1S", "s": 2})]:
            start = time.perf_counter()
            h = solve(A, np.ones(10**6), maxiter=60, **options)
            taken, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
            print(f"{h.label}: {h.steps[-1]} steps in {taken:.0f} s; peak memory {peak / 2**20:.1f} GiB")


if __name__ == "__main__":
    main()
