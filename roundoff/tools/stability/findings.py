"""What is said about a witness: its simplest form, its guilty lines, their cure, and the way to it."""

import math
from collections.abc import Iterator
from functools import cache, partial
from itertools import pairwise

import gmpy2

from roundoff.adapter.lines import Step
from roundoff.arithmetic.exact import Doubles, log10, mpfr_context
from roundoff.matrices.boxes import Box
from roundoff.program.cure import fewest, usual_high
from roundoff.program.lines import Line
from roundoff.text.phrases import listed, plural
from roundoff.tools.stability.calls import Call
from roundoff.tools.stability.domains import REACH, Examples, InsideFamily
from roundoff.tools.stability.evidence import attempt, measured
from roundoff.tools.stability.examples import Prepared
from roundoff.tools.stability.grading import Grade, GradeFinding
from roundoff.tools.stability.hunter import Hunter, Witness
from roundoff.tools.stability.ranges import RangeFailure
from roundoff.tools.stability.report import Remedy, Shown, ShownRangeFailure, Stability, Station, WorstEntry
from roundoff.tools.stability.runs import Runs, comparable
from roundoff.tools.stability.simpler import FARTHEST, Simplifier, on_the_way

_STATIONS = 24
_GUILTY_SHARE = 0.05
"""A line with at least this share of the error is named as guilty."""
_CURED = 10
"""The excess that a cure may leave."""
_MOST_SUSPECTS = 8


def simplest(hunter: Hunter, witness: Witness, tries: int) -> Witness:
    """A simpler witness that shows about as much, on a problem that is no worse conditioned."""
    wanted, least = min(witness.excess, hunter.goal), min(2 * hunter.threshold, witness.excess)
    hunter.with_numpy = witness.in_numpy is not None
    shown: dict[int, Witness] = {}

    def strength(point: object) -> float:
        model = hunter.model(point)
        if model is None or (model.backward if witness.backward else model.forward) <= hunter.threshold:
            return 0
        found = hunter.witness(point, model, witness.backward)
        if found is None or found.excess < least or found.run.condition > 100 * witness.run.condition:
            return 0
        shown[id(point)] = found
        return found.excess / wanted

    taken = Simplifier(hunter.domain, witness.point, strength, tries).simplify()[1:]
    for point in taken[:-4:-1]:
        if (sure := hunter.confirmed(shown[id(point)])) and sure.excess > hunter.threshold:
            return sure
    return witness


def _blamed(step: Step, share: float = 1) -> Line:
    return Line(step, step.text.strip(), share=share)


def _cure(hunter: Hunter, witness: Witness, shares: dict[Step, float]) -> Remedy | None:
    """Real runs with some lines in twice the precision, and the fewest lines that are enough."""
    runs, model = hunter.runs, witness.model
    high = usual_high(runs.ctx)

    @cache
    def excess(steps: frozenset[Step]) -> float:
        results = attempt(lambda: runs.mixed(model.call, high, steps)) if steps else None
        run = measured(model, results, witness.backward)
        return run.excess if run else math.inf

    allowed = min(_CURED, witness.excess / 4)
    # A line whose roundings are harmless on this one input, but only by luck, is part of the cure too.
    predicted = model.backward if witness.backward else model.forward
    needed = [step for step, share in shares.items() if share * predicted > hunter.threshold]
    suspects = list(shares)
    steps = fewest(needed, suspects[len(needed) :][:_MOST_SUSPECTS], lambda steps: excess(steps) <= allowed)
    if steps is None and excess(frozenset(suspects)) <= allowed:
        steps = suspects
    if steps is None:
        return None
    return Remedy(tuple(map(_blamed, sorted(steps))), high.name, excess(frozenset(steps)))


def _way(hunter: Hunter, witness: Witness) -> tuple[Station, ...]:
    """Inputs on the way from the example to the witness. They crowd where the worst case changes fastest."""
    u = log10(hunter.runs.ctx.unit_roundoff)

    def station(distance: float) -> Station | None:
        point = on_the_way(hunter.domain, witness.point, distance)
        model = None if point is None else hunter.model(point)
        if model is None:
            return None
        results = attempt(lambda: hunter.runs.metered(model.call))
        run, back = measured(model, results, False), measured(model, results, True)
        row = run.row if run else 0
        worst = float(abs(model.by_roundings[row]).sum())
        return Station(
            distance,
            u + log10(run.error) if run else math.inf,
            u + log10(float(model.condition[row])),
            u + log10(worst),
            u + log10(back.excess) if back and model.has_backward else None,
        )

    stations = {distance: station(distance) for distance in (0.0, 0.3, 1.0, 4.0, FARTHEST)}

    def gap(pair: tuple[float, float]) -> float:
        a, b = stations[pair[0]], stations[pair[1]]
        if a is None or b is None or pair[1] - pair[0] < 0.01:
            return 0
        return abs(max(a.worst_case, u) - max(b.worst_case, u)) + abs(a.allowed - b.allowed)

    while len(stations) < _STATIONS and gap(pair := max(pairwise(sorted(stations)), key=gap)) > 0.05:
        stations[sum(pair) / 2] = station(sum(pair) / 2)
    found = [one for _, one in sorted(stations.items()) if one is not None]
    # Near the end, several stations are the witness in all but the last bits.
    while len(found) > 2 and gap((found[-2].distance, found[-1].distance)) < 0.05:
        del found[-2]
    return tuple(found)


def _entry(runs: Runs, witness: Witness) -> WorstEntry:
    model, row = witness.model, witness.run.row
    results = attempt(lambda: runs.real(model.call))
    computed = None if results is None else comparable(results, model.exact)
    assert computed is not None
    name, index = model.place_of(row)
    digits = math.ceil(runs.ctx.precision * math.log10(2))
    with mpfr_context(model.tape.bits):
        values = [
            f"{gmpy2.mpfr(x[model.rows[row]]):.{digits}g}" for x in (computed, model.derivatives.values)
        ]
    return WorstEntry(f"{name}{list(index) or ''}", *values)


def _lost_dominance(setup: Prepared, call: Call) -> list[str]:
    """Matrices that are diagonally dominant in the example, and not in the witness.

    The search does not keep that, since harmless examples are so often dominant by chance.
    """

    def is_dominant(A: Doubles) -> bool:
        return (
            A.ndim == 2 and len(A) == A.shape[1] and bool((2 * abs(A.diagonal()) > abs(A).sum(axis=1)).all())
        )

    if not isinstance(setup.domain, Examples):
        return []
    arrays = zip(_names_of(setup.runs, call), setup.domain.given, call.data, strict=True)
    return [name for name, A, B in arrays if not isinstance(A, Box) and is_dominant(A) and not is_dominant(B)]


def _names_of(runs: Runs, call: Call) -> list[str]:
    """A name for each array of data: that of its parameter, with a number if that holds several."""
    parameters = runs.program.parameter_names(len(call.template))
    owners = [slot.argument for slot in call.slots]
    return [
        parameters[owner] + (f"_{owners[: k + 1].count(owner)}" if owners.count(owner) > 1 else "")
        for k, owner in enumerate(owners)
    ]


def _is_or_are(names: list[str], one: str, several: str) -> str:
    return f"{listed(names)} {one if len(names) == 1 else several}"


def _about_examples(setup: Prepared, domain: Examples) -> Iterator[str]:
    call = domain.call(domain.start)
    names = _names_of(setup.runs, call)
    shapes = [
        f"{name} of {x.size} entries" if x.ndim == 1 else f"{name} of {'×'.join(map(str, x.shape))}"
        for name, x in zip(names, call.data, strict=True)
        if x.ndim
    ]
    if shapes:
        yield listed(shapes) + (", cut from the larger example" if setup.cut else "")
    alike: dict[tuple[str, ...], list[str]] = {}
    for name, words in zip(names, domain.kept, strict=True):
        if words:
            alike.setdefault(words, []).append(name)
    for words, group in alike.items():
        yield f"{_is_or_are(group, 'stays', 'stay')} {listed(words)}"
    if domain.ordered:
        yield " ≤ ".join(names[k] for k in domain.ordered) + " holds"
    if domain.reach < REACH:
        yield f"sizes stay within a factor of {domain.reach:g}, since they set the length of an array"
    varied = {slot.argument for slot in call.slots}
    parameters = setup.runs.program.parameter_names(len(call.template))
    fixed = [name for k, name in enumerate(parameters) if k not in varied]
    if fixed:
        yield f"{_is_or_are(fixed, 'is', 'are')} fixed, since only floats are varied"


def _searched(setup: Prepared, hunter: Hunter, in_doubles: int) -> str:
    count, domain = hunter.tried + in_doubles, setup.domain
    parts = [f"{count} {plural('input', count)}"]
    if in_doubles:
        parts[0] += f" ({in_doubles} of them in fp64)"
    if isinstance(domain, InsideFamily):
        parts[0] += f" from the family {domain.name}"
    if isinstance(domain, Examples):
        parts += _about_examples(setup, domain)
    if failed := hunter.failures.total():
        parts.append(f"{failed} lay outside the function's domain")
    return "; ".join(parts)


def described(
    setup: Prepared,
    hunter: Hunter,
    finding: GradeFinding,
    beyond: Witness | None,
    failure: RangeFailure | None,
    in_doubles: int,
    seed: int,
) -> Stability:
    runs, witness = setup.runs, finding.witness
    call = witness.model.call if witness else setup.domain.call(setup.domain.start)

    def shown(call: Call) -> Shown:
        return Shown(
            call.in_numpy(),
            runs.as_code(call),
            dict(zip(_names_of(runs, call), call.data, strict=True)),
        )

    guilty: tuple[Line, ...] = ()
    cure = None
    if witness and finding.grade in (Grade.UNSTABLE, Grade.FORWARD):
        shares = witness.model.shares(witness.backward)
        large = [item for item in shares.items() if item[1] >= _GUILTY_SHARE]
        guilty = tuple(_blamed(step, share) for step, share in large or list(shares.items())[:1])
        cure = _cure(hunter, witness, shares)
    broken = hunter.breakdown() if finding.grade is not Grade.UNSTABLE else None
    out_of_range = None
    if failure:
        line = _blamed(failure.step) if failure.step else None
        out_of_range = ShownRangeFailure(shown(failure.call), failure.kind, line, failure.value)
    return Stability(
        name=runs.name,
        ctx=runs.ctx,
        componentwise=hunter.componentwise,
        verdict=str(finding.grade),
        reason=finding.reason,
        excess=witness.run.excess if witness else math.nan,
        error=witness.run.error if witness else math.nan,
        condition=witness.run.condition if witness else math.nan,
        excess_in_numpy=witness.in_numpy.excess if witness and witness.in_numpy else None,
        _not_in_numpy=bool(hunter.not_in_numpy and witness and not witness.in_numpy),
        guilty=guilty,
        cure=cure,
        tried=hunter.tried + in_doubles,
        seed=seed,
        searched=_searched(setup, hunter, in_doubles),
        way=_way(hunter, witness) if witness else (),
        _witness=shown(call),
        _has_arrays=any(x.size > 1 for x in (*call.data, *setup.tape.outputs)),
        _entry=_entry(runs, witness) if witness else None,
        _lost_dominance=_lost_dominance(setup, call) if finding.grade is Grade.UNSTABLE else [],
        _beyond=shown(beyond.model.call) if beyond else None,
        _breakdown=shown(broken) if broken else None,
        _range=out_of_range,
        _explain=partial(runs.explained, call),
    )
