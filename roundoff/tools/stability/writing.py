"""Words for what was searched."""

from collections.abc import Iterator

from roundoff.text.phrases import listed
from roundoff.tools.stability.calls import Call
from roundoff.tools.stability.domains import REACH, Examples, InsideFamily
from roundoff.tools.stability.examples import Prepared
from roundoff.tools.stability.hunter import Hunter
from roundoff.tools.stability.runs import Runs


def names_of(runs: Runs, call: Call) -> list[str]:
    """One for each array of data: that of its parameter, with a number if that holds several."""
    parameters, owners = (
        runs.program.parameter_names(len(call.template)),
        [slot.argument for slot in call.slots],
    )
    return [
        parameters[owner] + (f"_{owners[: k + 1].count(owner)}" if owners.count(owner) > 1 else "")
        for k, owner in enumerate(owners)
    ]


def _is_or_are(names: list[str], one: str, several: str) -> str:
    return f"{listed(names)} {one if len(names) == 1 else several}"


def _about_examples(setup: Prepared, domain: Examples) -> Iterator[str]:
    call = domain.call(domain.start)
    names = names_of(setup.runs, call)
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
    fixed = [
        name
        for k, name in enumerate(setup.runs.program.parameter_names(len(call.template)))
        if k not in varied
    ]
    if fixed:
        yield f"{_is_or_are(fixed, 'is', 'are')} fixed, since only floats are varied"


def searched(setup: Prepared, hunter: Hunter, in_doubles: int) -> str:
    count, domain = hunter.tried + in_doubles, setup.domain
    parts = ["1 input" if count == 1 else f"{count} inputs"]
    if in_doubles:
        parts[0] += f" ({in_doubles} of them in fp64)"
    if isinstance(domain, InsideFamily):
        parts[0] += f" from the family {domain.name}"
    if isinstance(domain, Examples):
        parts += _about_examples(setup, domain)
    if failed := hunter.failures.total():
        parts.append(f"{failed} lay outside the function's domain")
    return "; ".join(parts)
