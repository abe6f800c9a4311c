"""SIMD vectors with Python's operators: evaluating an expression on them writes its LLVM code.

Vectors are explicit, so speed does not hang on an auto-vectoriser, and no instruction carries a
fast-math flag, so LLVM may neither reorder nor fuse what is written here.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

from llvmlite import ir
from numba.core import cgutils

Operand: TypeAlias = "Lanes | float"

FLOAT_TYPES = {"float16": ir.HalfType(), "float32": ir.FloatType(), "float64": ir.DoubleType()}
_INDEX = ir.IntType(32)


class Lanes:
    """A vector of floats, unsigned integers or truth values."""

    def __init__(self, builder: ir.IRBuilder, value: ir.Value) -> None:
        self.builder = builder
        self.value = value

    @classmethod
    def of(cls, builder: ir.IRBuilder, scalars: Sequence[ir.Value]) -> Lanes:
        vector = ir.Constant(ir.VectorType(scalars[0].type, len(scalars)), ir.Undefined)
        for lane, scalar in enumerate(scalars):
            vector = builder.insert_element(vector, scalar, _INDEX(lane))
        return cls(builder, vector)

    def pick(self, lanes: Sequence[int]) -> Lanes:
        """The vector whose i-th lane is lane `lanes[i]` of this one."""
        order = ir.Constant(ir.VectorType(_INDEX, len(lanes)), list(lanes))
        return self._new(self.builder.shuffle_vector(self.value, self.value, order))

    def lane(self, index: ir.Value) -> ir.Value:
        return self.builder.extract_element(self.value, index)

    @property
    def width(self) -> int:
        return int(self.value.type.count)

    @property
    def is_float(self) -> bool:
        return not isinstance(self.value.type.element, ir.IntType)

    @property
    def lane_bits(self) -> int:
        element = self.value.type.element
        if self.is_float:
            return {"half": 16, "float": 32, "double": 64}[str(element)]
        return int(element.width)

    def like(self, other: Operand) -> Lanes:
        """Return `other` as lanes. A Python number is repeated in every lane of this vector's type."""
        if isinstance(other, Lanes):
            return other
        return self._new(
            ir.Constant(self.value.type, [float(other) if self.is_float else other] * self.width)
        )

    @property
    def bits(self) -> Lanes:
        """The same bits, read as integers."""
        return self._cast("bitcast", ir.IntType(self.lane_bits))

    @property
    def floats(self) -> Lanes:
        """The same bits, read as floats."""
        return self._cast("bitcast", FLOAT_TYPES[f"float{self.lane_bits}"])

    @property
    def sign_bit(self) -> Lanes:
        return self._new(self.builder.icmp_signed("<", self.bits.value, self.bits.like(0).value))

    def astype(self, name: str) -> Lanes:
        """The floats in another type, rounded to nearest."""
        if name == f"float{self.lane_bits}":
            return self
        wider = int(name.removeprefix("float")) > self.lane_bits
        return self._cast("fpext" if wider else "fptrunc", FLOAT_TYPES[name])

    def _new(self, value: ir.Value) -> Lanes:
        return Lanes(self.builder, value)

    def _cast(self, instruction: str, element: ir.Type) -> Lanes:
        return self._new(getattr(self.builder, instruction)(self.value, ir.VectorType(element, self.width)))

    def _arithmetic(self, instruction: str, other: Operand) -> Lanes:
        emit = getattr(self.builder, "f" + instruction if self.is_float else instruction)
        return self._new(emit(self.value, self.like(other).value))

    def _bitwise(self, instruction: str, other: Operand) -> Lanes:
        result = self._new(getattr(self.builder, instruction)(self.bits.value, self.like(other).bits.value))
        return result.floats if self.is_float else result

    def _compare(self, relation: str, other: Operand) -> Lanes:
        """Compare lane by lane. The result is False wherever a NaN takes part."""
        return self._new(self.builder.fcmp_ordered(relation, self.value, self.like(other).value))

    def _intrinsic(self, name: str, *others: Lanes) -> Lanes:
        kind = self.value.type
        function = cgutils.get_or_insert_function(
            self.builder.module,
            ir.FunctionType(kind, [kind] * (1 + len(others))),
            f"llvm.{name}.v{self.width}f{self.lane_bits}",
        )
        return self._new(self.builder.call(function, [self.value, *(other.value for other in others)]))

    def __add__(self, other: Operand) -> Lanes:
        return self._arithmetic("add", other)

    def __sub__(self, other: Operand) -> Lanes:
        return self._arithmetic("sub", other)

    def __mul__(self, other: Operand) -> Lanes:
        return self._arithmetic("mul", other)

    def __truediv__(self, other: Operand) -> Lanes:
        return self._arithmetic("div", other)

    def __and__(self, other: Operand) -> Lanes:
        return self._bitwise("and_", other)

    def __or__(self, other: Operand) -> Lanes:
        return self._bitwise("or_", other)

    def __xor__(self, other: Operand) -> Lanes:
        return self._bitwise("xor", other)

    def __lshift__(self, places: int) -> Lanes:
        return self._bitwise("shl", places)

    def __rshift__(self, places: int) -> Lanes:
        return self._bitwise("lshr", places)

    def __lt__(self, other: Operand) -> Lanes:
        return self._compare("<", other)

    def __gt__(self, other: Operand) -> Lanes:
        return self._compare(">", other)

    def equals(self, other: Operand) -> Lanes:
        return self._compare("==", other)

    def __neg__(self) -> Lanes:
        return self._new(self.builder.fneg(self.value))

    def __abs__(self) -> Lanes:
        return self._intrinsic("fabs")

    def floor(self) -> Lanes:
        return self._intrinsic("floor")

    def to_integer(self, mode: str) -> Lanes:
        """The floats rounded to whole numbers in one of the deterministic modes."""
        if mode == "odd":
            return (self.floor() * 0.5).floor() + (self.to_integer("up") * 0.5).to_integer("up")
        names = {"nearest": "rint", "nearest_away": "round", "zero": "trunc", "up": "ceil", "down": "floor"}
        return self._intrinsic(names[mode])

    def sqrt(self) -> Lanes:
        return self._intrinsic("sqrt")

    def fma(self, factor: Lanes, addend: Lanes) -> Lanes:
        return self._intrinsic("fma", factor, addend)

    def at_most(self, limit: Operand) -> Lanes:
        return where(self < limit, self, limit)

    def at_least(self, limit: Operand) -> Lanes:
        return where(self > limit, self, limit)


def where(condition: Lanes, chosen: Lanes, otherwise: Operand) -> Lanes:
    builder = condition.builder
    return Lanes(builder, builder.select(condition.value, chosen.value, chosen.like(otherwise).value))


class LoopVariable:
    """Lanes that change from one turn of a loop to the next."""

    def __init__(self, initial: Lanes) -> None:
        self._builder = initial.builder
        self._slot = cgutils.alloca_once(self._builder, initial.value.type)
        self.set(initial)

    def get(self) -> Lanes:
        return Lanes(self._builder, self._builder.load(self._slot))

    def set(self, lanes: Lanes) -> None:
        self._builder.store(lanes.value, self._slot)
