"""pychop's rounding objects as plain data: how to build one again, and what numbers it rounds to."""

import inspect
import math
from dataclasses import asdict, dataclass, is_dataclass
from typing import Any, NamedTuple

from roundoff.text.names import lookup

_KINDS = ("FaultChop", "Chop", "Chopf", "Bitchop", "P3109", "Simulate")
_BACK_ENDS = {"Chop_": "FaultChop", "LightChop_": "Chop", "FPRound_": "Chopf"}
_NEAREST_NAMES = ("nearest", "nearest_even", "nearest_away", "nearest_ties_to_zero", "nearest_ties_to_away")
_NEAREST = (0, 1, 7, 8, *_NEAREST_NAMES)
"""pychop's numbers and names for the modes that round to nearest."""


class ReportedFormat(NamedTuple):
    """What `Context` reports about an arithmetic."""

    precision: int
    largest: float
    smallest_normal: float
    rounds_to_nearest: bool


@dataclass(frozen=True)
class Rounder:
    """A class of pychop and the arguments that differ from its defaults, without the seed.

    Most of pychop's own objects can be neither pickled nor compared.
    """

    kind: str
    arguments: dict[str, object]

    @classmethod
    def of(cls, chop: object) -> "Rounder":
        kind = _BACK_ENDS.get(type(chop).__name__, type(chop).__name__)
        if kind not in _KINDS:
            raise TypeError(f"pychop's {kind} does not round single numbers; use one of {', '.join(_KINDS)}")
        state = dict(vars(chop))
        if type(chop).__name__ == "Chop_":
            state["customs"] = _pychop().Customs(t=state["t"], emax=state["emax"])
        parameters = parameters_of(kind)
        kept = (name for name in parameters if name in state and name not in ("random_state", "verbose"))
        return cls(kind, {name: state[name] for name in kept if state[name] != parameters[name].default})

    @property
    def is_random(self) -> bool:
        rmode = self.arguments.get("rmode")
        return (
            bool(self.arguments.get("flip")) or rmode in (5, 6, 10, "cadna") or str(rmode).startswith("stoc")
        )

    @property
    def labels(self) -> dict[str, str]:
        return {name: _label(value) for name, value in self.arguments.items()}

    def build(self, seed: int) -> Any:
        seeding = {"random_state": seed} if "random_state" in parameters_of(self.kind) else {}
        return getattr(_pychop(), self.kind)(**self.arguments, **seeding)

    def numbers(self) -> ReportedFormat:
        chop = self.build(0)
        nearest = (chop.rounding if self.kind == "P3109" else chop.rmode) in _NEAREST
        if self.kind == "Chopf":  # the error is absolute: at most u = 2^-(fbits+1), as for floats in [1, 2)
            return ReportedFormat(chop.fbits + 1, 2.0 ** (chop.ibits - 1) - 2.0**-chop.fbits, 1.0, nearest)
        if self.kind == "P3109":
            if not chop.format.signed or chop.rounding.startswith("stochastic"):
                raise ValueError("a P3109 context needs a signed format and a deterministic rounding mode")
            return ReportedFormat(
                chop.format.precision, chop.format.max, 2.0 ** (1 - chop.format.bias), nearest
            )
        if self.kind == "Simulate":
            if not chop.sign:
                raise ValueError("an arithmetic needs negative numbers; give pychop's Simulate sign=True")
            base = float(chop.base)
            precision = math.floor((chop.t - 1) * math.log2(base)) + 1
            return ReportedFormat(
                precision, (1 - base**-chop.t) * base**chop.emax, base ** (chop.emin - 1), nearest
            )
        if self.kind == "FaultChop":
            precision, emax = chop.t, chop.emax if chop.explim else 1023
        else:
            precision, emax = chop.sig_bits + 1, 2 ** (chop.exp_bits - 1) - 1
        if precision > 53 or emax > 1023:
            raise ValueError("pychop holds numbers in doubles, so it needs precision ≤ 53 and emax ≤ 1023")
        return ReportedFormat(
            precision, math.ldexp(2 - 2.0 ** (1 - precision), emax), 2.0 ** (1 - emax), nearest
        )


def kind_named(name: str) -> str:
    """The class that "pychop.Chopf" stands for; a bare "pychop" means FaultChop."""
    return lookup("pychop class", name.partition(".")[2] or "FaultChop", {kind: kind for kind in _KINDS})


def parameters_of(kind: str) -> dict[str, inspect.Parameter]:
    return dict(inspect.signature(getattr(_pychop(), kind)).parameters)


def object_from_text(kind: str, arguments: dict[str, str]) -> object:
    """The pychop object whose arguments are these numbers, truth values and words."""
    try:
        return getattr(_pychop(), kind)(**{name: _read(text) for name, text in arguments.items()})
    except Exception as error:
        raise refusal(kind, error) from None


def refusal(kind: str, error: Exception) -> ValueError:
    """Make our error for bad arguments. pychop's own have many types, and may come late, when it rounds."""
    return ValueError(f"pychop's {kind} cannot round with these arguments: {error}")


def _read(text: str) -> object:
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            pass
    return {"true": True, "false": False}.get(text.lower(), text)


def _label(value: object) -> str:
    if is_dataclass(value) and not isinstance(value, type):
        return "+".join(f"{name}.{field}" for name, field in asdict(value).items() if field is not None)
    return str(getattr(value, "__name__", value))


def _pychop() -> Any:
    try:
        import pychop
    except ImportError:
        raise ImportError(
            'pychop contexts need the extra [pychop]; install it with: pip install "pychop>=0.6.2"'
        ) from None
    return pychop
