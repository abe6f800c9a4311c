"""The rules on synthetic curves. All numbers are log₁₀, and u is 1e-16."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from roundoff.experiments.axes import KappaAxis, NoAxis, SizeAxis
from roundoff.tools.check import reasons
from roundoff.tools.check.evidence import ClaimTerms, Evidence, Reading
from roundoff.tools.check.rules import Reason, attains_exponent, decide, worst_cases_outgrow

HIDDEN, EXPLICIT = ClaimTerms(False, constant=4), ClaimTerms(True, constant=4)
ZERO = -math.inf


def line(slope, constant=0):
    return lambda x: -16 + constant + slope * x


def curve(error, bound, top=7, points=25, noise=0.1, seed=0, axis=None, terms=HIDDEN, marks=None, **facts):
    """`error(x)` may be None, for a breakdown. `marks` are further fields of each reading."""
    rng, readings = np.random.default_rng(seed), []
    for x in np.linspace(1, top, points).tolist():
        y = None if error(x) is None else error(x) + noise * rng.standard_normal()
        readings.append(Reading(x, y, bound(x), **marks or {}))
    pairs = [(reading.x, reading.error) for reading in readings if reading.error is not None]
    facts = {"start": 1, "limit": top, "end": top, "bound_exponent": bound(2) - bound(1), **facts}
    return Evidence(axis or KappaAxis(), terms, readings, pairs, floor=-15.5, **facts)


def until(end, error, afterwards=None):
    return lambda x: error(x) if x <= end else afterwards


BREAKS = until(6, line(1))
TABLE = [
    (Reason.GROWS_NO_FASTER, curve(line(2), line(2))),
    (Reason.GROWS_NO_FASTER, curve(line(1), line(2))),
    (Reason.GROWS_NO_FASTER, curve(line(1, 3), line(1))),  # a large constant, but a plausible one
    (Reason.GROWS_NO_FASTER, curve(line(0), line(0))),
    (Reason.ABOVE_THE_BOUND, curve(line(1, 5), line(1))),
    (Reason.GROWS_FASTER, curve(line(1.5), line(1))),
    (Reason.GROWS_FASTER, curve(line(1), line(0.5), top=3, axis=SizeAxis(), noise=0.03)),
    (Reason.MAY_GROW_FASTER, curve(line(1.5, -4), line(1), top=7.5, limit=8)),  # still below the bound
    (Reason.MAY_GROW_FASTER, curve(line(1.3), line(1), top=3.5, noise=0.02)),
    (Reason.SCATTER, curve(line(1), line(1), top=3.2, points=9, noise=0.5, seed=6)),
    (Reason.BREAKDOWN, curve(BREAKS, line(1))),
    (Reason.DOUBTFUL_FAILURE, curve(BREAKS, line(1), marks={"margin": 3})),
    (Reason.GROWS_NO_FASTER, curve(BREAKS, line(1), marks={"margin": 1})),
    (Reason.GROWS_NO_FASTER, curve(BREAKS, line(1), marks={"is_singular": True})),
    (Reason.OVERFLOW, curve(BREAKS, line(1), marks={"is_overflow": True})),
    (Reason.GROWS_NO_FASTER, curve(BREAKS, line(3))),  # the bound is above 1 there
    (Reason.BREAKDOWN, curve(BREAKS, line(3), terms=replace(HIDDEN, promises_result=True))),
    (Reason.GROWS_NO_FASTER, curve(BREAKS, until(6, line(1), math.nan))),  # the bound is unknown there
    (Reason.HOLDS, curve(line(1, -1), line(1), terms=EXPLICIT)),
    (Reason.HOLDS, curve(line(1, 0.0003), line(1), terms=EXPLICIT, noise=0)),
    (Reason.ABOVE_THE_BOUND, curve(line(1, 0.001), line(1), terms=EXPLICIT, noise=0)),
    (Reason.HOLDS, curve(line(1.5, -5), line(1), terms=EXPLICIT)),
    (Reason.MAY_GROW_FASTER, curve(line(1.5, -5), line(1), terms=EXPLICIT, end=16)),
    (Reason.HOLDS, curve(line(0, -1), line(0), points=3, terms=EXPLICIT, erring_runs=24)),
    (Reason.EARLY_SATURATION, curve(line(0, 16), line(0, 16))),
    (Reason.GROWS_NO_FASTER, curve(line(0, 16), line(0, 16), terms=replace(HIDDEN, saturation=math.inf))),
    (Reason.STAYS_WITHIN, curve(line(0, 1), line(0), axis=NoAxis())),
    (Reason.ZERO_ERRORS, curve(until(2, line(1), ZERO), line(1))),
    (Reason.SHORT_RANGE, curve(line(1), line(1), top=2.5)),
    (Reason.FEW_SIZES, curve(line(1), line(1), top=1.5, axis=SizeAxis())),
    (Reason.FEW_POINTS, curve(line(1), line(1), points=6)),
    (Reason.NEAR_THE_FLOOR, curve(lambda x: max(-16, 2 * x - 28), line(2))),
    (Reason.EARLY_BREAKDOWN, curve(until(2, line(1)), line(1), marks={"margin": 1})),
    (Reason.STUCK_FAMILY, curve(line(1), line(1), top=2, limit=10)),
    (Reason.FAULTS, curve(line(1), line(1), top=2, has_faults=True)),
    (Reason.NEVER_INSIDE, curve(line(1), line(1), points=0)),
    (Reason.UNDELIVERED, curve(line(1, 9), line(1), is_undelivered=True)),
]


@pytest.mark.parametrize(("reason", "evidence"), TABLE, ids=[reason.name for reason, _ in TABLE])
def test_a_curve_gets_its_reason(reason, evidence):
    assert decide(evidence).reason == reason


def test_every_reason_has_a_sentence():
    assert reasons._SENTENCES.keys() == set(Reason)


@given(st.floats(0, 2), st.floats(0, 1), st.floats(-2, 2), st.floats(0, 0.4), st.integers(0, 10**6))
def test_scatter_around_a_true_bound_never_refutes_it(exponent, spare, constant, noise, seed):
    evidence = curve(line(exponent, constant), line(exponent + spare), noise=noise, seed=seed)
    assert reasons.verdict_of(decide(evidence).reason)[0] != "violated"


@given(st.floats(0.5, 1.5), st.floats(-1, 1), st.floats(0, 0.3), st.integers(0, 10**6))
def test_half_a_power_too_little_never_passes(exponent, constant, noise, seed):
    evidence = curve(line(exponent, constant), line(exponent - 0.5), noise=noise, seed=seed)
    assert reasons.verdict_of(decide(evidence).reason)[0] != "consistent"


@pytest.mark.parametrize(("slope", "attained"), [(2, True), (1.9, True), (1.7, False)])
def test_an_exponent_is_attained_within_its_tolerance(slope, attained):
    assert attains_exponent(curve(line(slope), line(2), noise=0.01)) == attained


@pytest.mark.parametrize(
    ("ratios", "outgrow"),
    [
        ((0.4, 0.9, 1.4), True),
        ((1.4, 1.4, 1.4), False),  # a large constant
        ((0.2, 1.4, 1.4), False),  # a poor climb at the smallest size
        ((-1, -0.5, 0), False),  # still within the bound
        ((ZERO, 0.9, 1.4), False),
    ],
)
def test_worst_cases_outgrow_a_bound_only_steadily(ratios, outgrow):
    assert worst_cases_outgrow(list(zip((1, 2, 3), ratios, strict=True))) == outgrow
