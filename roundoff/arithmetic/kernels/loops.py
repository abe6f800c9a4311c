"""The loops of the kernels. Lanes hold different entries of the result, so no sum is ever reordered."""

import math
from collections.abc import Callable, Iterable
from functools import reduce
from typing import TypeAlias

from llvmlite import ir
from llvmlite.ir import IRBuilder, Value
from numba.core import cgutils

from roundoff.arithmetic.kernels.lanes import Lanes, LoopVariable, Operand, where
from roundoff.arithmetic.kernels.plan import OPERAND_COUNTS, Constants, UnitConstants, Variant
from roundoff.arithmetic.kernels.rounding import Arithmetic, uniform_draws
from roundoff.arithmetic.kernels.unrounded import reciprocal

NumbaArray: TypeAlias = cgutils.ValueStructProxy
"""An array inside compiled code, with the fields `data`, `nitems`, `shape` and `strides`."""
FactorsAt: TypeAlias = Callable[[Value], tuple[Lanes, Lanes]]
"""A function that gives the two factors of the k-th term of a sum."""

_INT = ir.IntType(64)
_TREE_DEPTH = 64  # enough for as many runs as a 64-bit integer can count


def _arithmetic(
    builder: IRBuilder, variant: Variant, constants: list[Value], key: Value, entry: Lanes
) -> Arithmetic:
    def repeated(scalar: Value) -> Lanes:
        return Lanes.of(builder, [scalar]).pick([0] * entry.width)

    lanes = Constants(*(repeated(constant).astype(variant.lanes) for constant in constants))
    return Arithmetic(variant, lanes, uniform_draws(repeated(key), entry) if variant.stochastic else None)


def _load_constants(
    builder: IRBuilder, first: Value, places: range = range(len(Constants._fields))
) -> list[Value]:
    return [builder.load(builder.gep(first, [_INT(index)])) for index in places]


def _applied(variant: Variant, arithmetic: Arithmetic, operands: Iterable[Lanes]) -> Lanes:
    result: Lanes = getattr(arithmetic, variant.operation)(*(x.astype(variant.lanes) for x in operands))
    return arithmetic.stored(result, variant.target)


def _smaller(builder: IRBuilder, a: Value, b: Value) -> Value:
    return builder.select(builder.icmp_signed("<", a, b), a, b)


def on_doubles(builder: IRBuilder, variant: Variant, address: Value, *arguments: Value) -> Value:
    """Write one operation on doubles. It draws at random as the first entry of an array would."""
    key, *operands = arguments if variant.stochastic else (None, *arguments)
    constants = _load_constants(builder, builder.inttoptr(address, ir.DoubleType().as_pointer()))
    arithmetic = _arithmetic(builder, variant, constants, key, Lanes.of(builder, [_INT(0)]))
    return _applied(variant, arithmetic, (Lanes.of(builder, [x]) for x in operands)).lane(_INT(0))


def elementwise(
    builder: IRBuilder,
    variant: Variant,
    out: NumbaArray,
    a: NumbaArray,
    b: NumbaArray,
    c: NumbaArray,
    table: NumbaArray,
    key: Value,
) -> None:
    """out = operation(a, b, c) on contiguous vectors; operands that the operation lacks are ignored.

    The running form goes one entry at a time, so that `a` may be `out` a row earlier.
    Rows are as long as `c`. An operand of one entry stands for all.
    """
    operands = (a, b, c)[: OPERAND_COUNTS[variant.operation]]
    constants = _load_constants(builder, table.data)

    def source(array: NumbaArray) -> tuple[Value, Value]:
        """Where an operand starts, and a mask for the index."""
        is_one = builder.icmp_signed("==", array.nitems, _INT(1))
        repeated = cgutils.alloca_once(builder, array.data.type.pointee, size=8)
        with builder.if_then(is_one):
            for lane in range(8):
                builder.store(builder.load(array.data, align=1), builder.gep(repeated, [_INT(lane)]))
        return builder.select(is_one, repeated, array.data), builder.select(is_one, _INT(0), _INT(-1))

    sources = list(map(source, operands))

    def sweep(start: Value, stop: Value, width: int) -> None:
        with cgutils.for_range_slice(builder, start, stop, _INT(width)) as (index, _):

            def address(data: Value, mask: Value) -> Value:
                vector = ir.VectorType(data.type.pointee, width)
                return builder.bitcast(builder.gep(data, [builder.and_(index, mask)]), vector.as_pointer())

            own_key, first = key, index
            if variant.form == "running":
                own_key, first = (
                    builder.add(key, builder.udiv(index, c.nitems)),
                    builder.urem(index, c.nitems),
                )
            entry = Lanes.of(builder, [builder.add(first, _INT(lane)) for lane in range(width)])
            arithmetic = _arithmetic(builder, variant, constants, own_key, entry)
            loaded = (Lanes(builder, builder.load(address(*one), align=1)) for one in sources)
            builder.store(_applied(variant, arithmetic, loaded).value, address(out.data, _INT(-1)), align=1)

    whole_vectors = _INT(0)
    if variant.form != "running":
        whole_vectors = builder.and_(out.nitems, _INT(-8))
        sweep(_INT(0), whole_vectors, 8)
    sweep(whole_vectors, out.nitems, 1)


class _Matrix:
    """A vector or matrix inside compiled code, with any strides."""

    def __init__(self, builder: IRBuilder, array: NumbaArray) -> None:
        self._builder = builder
        self._data = array.data
        self.shape = cgutils.unpack_tuple(builder, array.shape)
        self._strides = cgutils.unpack_tuple(builder, array.strides)

    def address(self, *position: Value) -> Value:
        builder = self._builder
        offset = reduce(builder.add, map(builder.mul, position, self._strides))
        first_byte = builder.bitcast(self._data, ir.IntType(8).as_pointer())
        return builder.bitcast(builder.gep(first_byte, [offset]), self._data.type)

    def gather(self, positions: list[tuple[Value, ...]]) -> Lanes:
        return Lanes.of(self._builder, [self._builder.load(self.address(*at), align=1) for at in positions])


def dot(
    builder: IRBuilder,
    variant: Variant,
    a: NumbaArray,
    b: NumbaArray,
    table: NumbaArray,
    key: Value,
    *order: Value,
) -> Value:
    """The inner product of two vectors, as a double."""
    a, b, constants = _Matrix(builder, a), _Matrix(builder, b), _load_constants(builder, table.data)
    arithmetic = _arithmetic(builder, variant, constants, key, Lanes.of(builder, [_INT(0)]))

    def factors(k: Value) -> tuple[Lanes, Lanes]:
        return a.gather([(k,)]).astype(variant.lanes), b.gather([(k,)]).astype(variant.lanes)

    total = _sum_of_products(builder, variant, arithmetic, factors, a.shape[0], *order)
    return arithmetic.stored(total, "float64").lane(_INT(0))


def sparse_product(
    builder: IRBuilder, variant: Variant, out: NumbaArray, *arguments: NumbaArray | Value
) -> None:
    """out = A @ x, where each row is summed as `dot` would. Each that has entries takes the next key.

    A user can change the indices of a matrix, so they are held inside the arrays.
    """
    starts, columns, entries, x, table, first_key, order = arguments
    constants, key = _load_constants(builder, table.data), cgutils.alloca_once_value(builder, first_key)

    def load(array: NumbaArray, index: Value) -> Value:
        return builder.load(builder.gep(array.data, [index]), align=1)

    def index(array: NumbaArray, place: Value, most: Value) -> Value:
        value = builder.zext(load(array, place), _INT)
        return builder.select(builder.icmp_unsigned("<", value, most), value, most)

    last_column = builder.sub(x.nitems, _INT(1))
    with cgutils.for_range(builder, out.nitems) as row:
        start = index(starts, row.index, entries.nitems)
        count = builder.sub(index(starts, builder.add(row.index, _INT(1)), entries.nitems), start)

        def factors(k: Value) -> tuple[Lanes, Lanes]:
            place = builder.add(start, k)
            left = Lanes.of(builder, [load(entries, place)])
            right = Lanes.of(builder, [load(x, index(columns, place, last_column))])
            return left.astype(variant.lanes), right.astype(variant.lanes)

        with builder.if_then(builder.icmp_signed(">", count, _INT(0)), likely=True):
            arithmetic = _arithmetic(
                builder, variant, constants, builder.load(key), Lanes.of(builder, [_INT(0)])
            )
            if variant.form == "sparse_sequential":
                total = _sequential_sum(builder, variant, arithmetic, factors, count)
            else:
                total = _sum_of_products(
                    builder, variant, arithmetic, factors, count, *cgutils.unpack_tuple(builder, order)
                )
            builder.store(
                arithmetic.stored(total, variant.target).lane(_INT(0)), builder.gep(out.data, [row.index])
            )
            builder.store(builder.add(builder.load(key), _INT(1)), key)


def _sequential_sum(
    builder: IRBuilder, variant: Variant, arithmetic: Arithmetic, factors: FactorsAt, count: Value
) -> Lanes:
    """Sum from left to right. On short sparse rows, the general sum spends most time on its bookkeeping."""
    total = LoopVariable(arithmetic.multiply(*factors(_INT(0))))
    with cgutils.for_range_slice(builder, _INT(1), count, _INT(1)) as (k, _):
        total.set(arithmetic.add(total.get(), arithmetic.multiply(*factors(k))))
    return total.get()


def product(
    builder: IRBuilder,
    variant: Variant,
    out: NumbaArray,
    a: NumbaArray,
    b: NumbaArray,
    table: NumbaArray,
    key: Value,
    settings: Value,
) -> None:
    """Compute some tiles of out = a @ b, or of out += a @ b for a unit. See `launch.in_tiles`."""
    first_tile, last_tile, run_length, tree, row_step, column_step = cgutils.unpack_tuple(builder, settings)
    out, a, b = (_Matrix(builder, array) for array in (out, a, b))
    constants = _load_constants(builder, table.data)
    tile_rows, tile_columns = variant.tile_rows, variant.tile_columns
    width = tile_rows * tile_columns
    row_of_lane = [lane % tile_rows for lane in range(width)]
    column_of_lane = [lane // tile_rows for lane in range(width)]
    tiles_across = builder.udiv(builder.add(out.shape[1], _INT(tile_columns - 1)), _INT(tile_columns))

    def indices(tile: Value, count: int, size: Value) -> list[Value]:
        # Lanes past the edge repeat the last row or column, and store the same value again.
        first, last = builder.mul(tile, _INT(count)), builder.sub(size, _INT(1))
        return [_smaller(builder, builder.add(first, _INT(offset)), last) for offset in range(count)]

    with cgutils.for_range_slice(builder, first_tile, last_tile, _INT(1)) as (tile, _):
        rows = indices(builder.udiv(tile, tiles_across), tile_rows, out.shape[0])
        columns = indices(builder.urem(tile, tiles_across), tile_columns, out.shape[1])
        entry = Lanes.of(builder, [builder.mul(row, row_step) for row in rows]).pick(row_of_lane)
        entry += Lanes.of(builder, [builder.mul(column, column_step) for column in columns]).pick(
            column_of_lane
        )
        arithmetic = _arithmetic(builder, variant, constants, key, entry)

        def factors(k: Value) -> tuple[Lanes, Lanes]:
            left = a.gather([(row, k) for row in rows]).astype(variant.lanes)
            right = b.gather([(k, column) for column in columns]).astype(variant.lanes)
            return left.pick(row_of_lane), right.pick(column_of_lane)

        places = [(rows[i], columns[j]) for i, j in zip(row_of_lane, column_of_lane, strict=True)]
        if variant.operation == "unit":
            own = _load_constants(builder, table.data, range(len(constants), len(constants) + 3))
            unit = UnitConstants(*(Lanes.of(builder, [one]).pick([0] * width) for one in own))
            start = out.gather(places).astype(variant.lanes)
            total = _sum_of_blocks(builder, arithmetic, unit, factors, start, a.shape[1], run_length)
        else:
            total = _sum_of_products(builder, variant, arithmetic, factors, a.shape[1], run_length, tree)
        total = arithmetic.stored(total, variant.target)
        for lane, place in enumerate(places):
            builder.store(total.lane(_INT(lane)), out.address(*place))


def _sum_of_blocks(
    builder: IRBuilder,
    arithmetic: Arithmetic,
    unit: UnitConstants[Lanes],
    factors: FactorsAt,
    start: Lanes,
    count: Value,
    block: Value,
) -> Lanes:
    """Sum as a `units.Unit` does. Doubles hold the products, and their truncated sum, exactly."""

    def power(x: Lanes, smallest: Operand) -> Lanes:
        """2^exponent, or 0 for a zero. Infinities and NaN get a finite one, and so come through the sum."""
        return where(x.equals(0), x.like(0), (x & math.inf).at_least(smallest).at_most(2.0**200))

    total, top, exact = LoopVariable(start), LoopVariable(start), LoopVariable(start)
    with cgutils.for_range_slice(builder, _INT(0), count, block) as (first, _):
        terms = builder, first, _smaller(builder, builder.add(first, block), count), _INT(1)
        top.set(power(total.get(), 2.0**-126).at_least(unit.lowest))
        with cgutils.for_range_slice(*terms) as (k, _):
            left, right = (power(factor, unit.smallest_factor) for factor in factors(k))
            top.set(top.get().at_least(left * right))
        spacing = top.get() * unit.resolution
        scale = reciprocal(spacing)
        exact.set((total.get() * scale).to_integer("zero") + 0)  # a sum of zeros is +0
        with cgutils.for_range_slice(*terms) as (k, _):
            left, right = factors(k)
            exact.set(exact.get() + (left * right * scale).to_integer("zero"))
        total.set(arithmetic.convert(exact.get() * spacing))
    return total.get()


def _sum_of_products(
    builder: IRBuilder,
    variant: Variant,
    arithmetic: Arithmetic,
    factors: FactorsAt,
    count: Value,
    *order: Value,
) -> Lanes:
    def plus_term(total: Lanes, k: Value) -> Lanes:
        if variant.fused:
            return arithmetic.fma(*factors(k), total)
        return arithmetic.add(total, arithmetic.multiply(*factors(k)))

    if variant.compensated:
        return _compensated_sum(builder, arithmetic, plus_term, count)
    return _sum_of_runs(builder, arithmetic, plus_term, count, *order)


def _sum_of_runs(
    builder: IRBuilder,
    arithmetic: Arithmetic,
    plus_term: Callable[[Lanes, Value], Lanes],
    count: Value,
    run_length: Value,
    tree: Value,
) -> Lanes:
    """Sum each run of terms from left to right, then join the runs: in turn, or up a binary tree."""
    total = LoopVariable(arithmetic.neutral)
    waiting = cgutils.alloca_once(builder, arithmetic.neutral.value.type, size=_TREE_DEPTH)
    depth = cgutils.alloca_once_value(builder, _INT(0))
    with cgutils.for_range_slice(builder, _INT(0), count, run_length) as (start, run):
        stop = _smaller(builder, builder.add(start, run_length), count)
        total.set(arithmetic.neutral)
        with cgutils.for_range_slice(builder, start, stop, _INT(1)) as (k, _):
            total.set(plus_term(total.get(), k))

        # In a tree, the n-th run completes as many subtrees as n has trailing zero bits.
        subtrees = builder.cttz(builder.add(run, _INT(1)), cgutils.false_bit)
        more_to_come = builder.and_(
            builder.trunc(tree, cgutils.bool_t), builder.icmp_signed("<", stop, count)
        )
        with cgutils.for_range(builder, builder.select(more_to_come, subtrees, builder.load(depth))):
            builder.store(builder.sub(builder.load(depth), _INT(1)), depth)
            earlier = Lanes(builder, builder.load(builder.gep(waiting, [builder.load(depth)])))
            total.set(arithmetic.add(earlier, total.get()))
        builder.store(total.get().value, builder.gep(waiting, [builder.load(depth)]))
        builder.store(builder.add(builder.load(depth), _INT(1)), depth)
    return total.get()


def _compensated_sum(
    builder: IRBuilder, arithmetic: Arithmetic, plus_term: Callable[[Lanes, Value], Lanes], count: Value
) -> Lanes:
    """Kahan's summation."""
    total, lost = LoopVariable(arithmetic.neutral), LoopVariable(arithmetic.neutral)
    with cgutils.for_range(builder, count) as loop:
        previous, term = total.get(), plus_term(lost.get(), loop.index)
        total.set(arithmetic.add(previous, term))
        lost.set(arithmetic.add(arithmetic.subtract(previous, total.get()), term))
    return total.get()
