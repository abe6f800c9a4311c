"""Everything that defines an arithmetic, as plain data with a spelling in one string."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from roundoff.arithmetic.formats import FORMATS, Format, as_format, storage_type
from roundoff.arithmetic.units import find_unit, unit_name
from roundoff.text.arguments import whole_number
from roundoff.text.names import choose, lookup

ROUNDINGS = ("nearest", "nearest_away", "zero", "up", "down", "odd", "stochastic", "stochastic_equal")
SUMMATIONS = ("sequential", "pairwise", "blocked", "compensated")
HARDWARE_FORMATS = (FORMATS["fp32"], FORMATS["fp64"])


@dataclass(frozen=True)
class Options:
    """Options in canonical form: two that compute alike are equal. Build them with `checked_options`."""

    format: Format
    rounding: str = "nearest"
    seed: int = 0
    subnormals: bool = True
    saturate: bool = False
    summation: str = "sequential"
    block: int = 32
    fused: bool = False
    accumulate: Format | None = None
    random_bits: int | None = None
    unit: str | None = None
    inputs: Format | None = None

    @property
    def stochastic(self) -> bool:
        return self.rounding.startswith("stochastic")

    @property
    def accumulator(self) -> "Options":
        """The arithmetic inside sums and products."""
        if self.accumulate:
            return replace(self, format=self.accumulate, accumulate=None)
        return self

    @property
    def changed(self) -> dict[str, Any]:
        """The options that differ from their defaults."""
        values = ((field, getattr(self, field.name)) for field in fields(self)[1:])
        return {field.name: value for field, value in values if value != field.default}


def checked_options(format: Format, given: Mapping[str, object]) -> Options:
    """Make `Options` from what a person wrote, and refuse options that do not go together."""
    options = Options(format, **_checked_values(format, given))
    if options.random_bits and options.rounding != "stochastic":
        raise ValueError("random_bits limits stochastic rounding; add rounding='stochastic'")
    if options.inputs:
        _check_inputs(options, options.inputs)

    if "block" in given and options.summation != "blocked":
        raise ValueError("block is the length of the runs in blocked summation; add summation='blocked'")
    if format.emax is None:
        if options.saturate or not options.subnormals:
            option = "saturate" if options.saturate else "subnormals"
            raise ValueError(f"{option} does not apply to {format.name}, whose exponent is unlimited")
        if options.accumulator.format.emax is not None:
            raise ValueError(f"{format.name} needs an accumulator with an unlimited exponent, such as mp512")
    return options if options.stochastic else replace(options, seed=0)


def _checked_values(format: Format, given: Mapping[str, object]) -> dict[str, Any]:
    """Check each option by itself, and bring it into its canonical form."""
    values: dict[str, Any] = dict(given)
    for option, kind, known in (
        ("rounding", "rounding mode", ROUNDINGS),
        ("summation", "summation", SUMMATIONS),
    ):
        if option in values:
            values[option] = choose(kind, values[option], known)
    for option, least in (("seed", 0), ("block", 1)):
        if option in values:
            values[option] = whole_number(option, values[option], least)
    for option in ("subnormals", "saturate", "fused"):
        if option in values:
            if values[option] not in (True, False):
                raise TypeError(f"{option} must be True or False, not {values[option]!r}")
            values[option] = bool(values[option])
    if "accumulate" in values:
        accumulate = as_format(values["accumulate"])
        values["accumulate"] = None if accumulate == format else accumulate
    if "random_bits" in values:
        values["random_bits"] = whole_number("random_bits", values["random_bits"], 1, 52)
    if "unit" in values:
        values = {"inputs": "fp16", **values, "unit": unit_name(values["unit"])}
    if "inputs" in values:
        values["inputs"] = as_format(values["inputs"])
    return values


def _check_inputs(options: Options, inputs: Format) -> None:
    if options.unit:
        find_unit(options.unit, inputs, options.format)
        fixed_by_the_unit = {"summation", "fused", "accumulate", "subnormals"}
        if option := min(options.changed.keys() & fixed_by_the_unit, default=None):
            raise ValueError(f"a matrix unit has its own way to sum, so {option} does not go with it")
    elif inputs.precision > options.format.precision or inputs.largest > options.format.largest:
        raise ValueError(
            f"inputs must be narrower than the format, and {inputs.name} does not fit {options.format.name}"
        )
    for format in (inputs, options.format):
        if storage_type(format) != "float32" and (options.unit or format.emax is None):
            if options.unit:
                need = "a matrix unit needs formats that fit fp32"
            else:
                need = "with inputs, formats must fit a double"
            raise ValueError(f"{need}, and {format.name} does not")


def spell(format_name: str, options: Mapping[str, object]) -> str:
    """Write a format and its options as one string, such as fp16:rounding=stochastic,seed=1."""
    words = (
        f"{option}={value.name if isinstance(value, Format) else str(value).lower()}"
        for option, value in options.items()
    )
    return f"{format_name}:{','.join(words)}" if options else format_name


def read_spelling(text: str, extra: Iterable[str] = ()) -> tuple[str, dict[str, object]]:
    """Read a result of `spell` as a format's name and options. The `extra` options are left as text."""
    format_name, _, rest = text.partition(":")
    known = {name: name for name in (*extra, *(field.name for field in fields(Options)[1:]))}
    options: dict[str, object] = {}
    if not rest.strip():
        return format_name, options
    for word in rest.split(","):
        name, equals, value = (part.strip() for part in word.partition("="))
        if not (name and equals and value):
            raise ValueError(f"write options as name=value, as in fp16:rounding=up; got {word!r} in {text!r}")
        option = lookup("context option", name, known)
        if option in options:
            raise ValueError(f"{option} is given twice in {text!r}; keep one")
        options[option] = _read_value(option, value)
    return format_name, options


def _read_value(option: str, text: str) -> bool | int | str:
    if option in ("subnormals", "saturate", "fused"):
        if text.lower() not in ("true", "false"):
            raise ValueError(f"{option} must be true or false, not {text!r}")
        return text.lower() == "true"
    if option in ("seed", "block", "random_bits"):
        try:
            return int(text)
        except ValueError:
            raise ValueError(f"{option} must be an integer, not {text!r}") from None
    return text
