"""Explicit SIMD for Numba: eight floats that behave as one number.

Numba vectorises only long, simple loops. Ours are short and full of cases, so the kernels use
LLVM's vector type directly, which LLVM maps onto whatever registers the processor has.

Lanes take `+ - * /` and comparisons, with each other or with scalars. A scalar is converted to
the lanes' precision, so one kernel serves float32 and float64. Comparisons give a mask, which
takes `& | ~` and `where`. Nothing here checks bounds.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8
WIDE = 2 * WIDTH  # for long runs of plain arithmetic: one AVX-512 register, or two chains at once

Lanes = Any
Mask = Any

# Fused multiply-adds only: full fast-math would drop NaN checks and compensated sums.
_FLAGS = ("contract",)
_INT = ir.IntType(32)


class LanesType(types.Type):
    def __init__(self, dtype: types.Float, width: int = WIDTH) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"Lanes({dtype}, {width})")


class MaskType(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Mask({width})")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.width))


@register_model(MaskType)
class _MaskModel(models.PrimitiveModel):
    def __init__(self, manager: Any, mask: MaskType) -> None:
        super().__init__(manager, mask, ir.VectorType(ir.IntType(1), mask.width))


def _common(*operands: types.Type) -> LanesType | None:
    """The one lanes type among operands that are otherwise scalars."""
    found = {operand for operand in operands if not isinstance(operand, types.Number)}
    lanes = found.pop() if len(found) == 1 else None
    return lanes if isinstance(lanes, LanesType) else None


def _widen(context: Any, builder: Any, value: Any, source: types.Type, lanes: Any) -> Any:
    if isinstance(source, LanesType):
        return value
    empty = ir.Constant(context.get_value_type(lanes), ir.Undefined)
    scalar = context.cast(builder, value, source, lanes.dtype)
    first = builder.insert_element(empty, scalar, _INT(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INT, lanes.width), None))


def _widen_all(context: Any, builder: Any, sources: Sequence, values: Sequence) -> list:
    lanes = _common(*sources)
    return [_widen(context, builder, *pair, lanes) for pair in zip(values, sources, strict=True)]


def _binary(operations: Sequence[Callable], emit: Callable, compares: bool = False) -> None:
    def infer(_context: Any) -> Callable:
        def typer(left, right):  # type: ignore[no-untyped-def]  # Numba reads this signature
            lanes = _common(left, right)
            return MaskType(lanes.width) if lanes and compares else lanes

        return typer

    def lower(context: Any, builder: Any, signature: Any, values: Sequence) -> Any:
        return emit(builder, *_widen_all(context, builder, signature.args, values))

    for operation in operations:
        type_callable(operation)(infer)
        for pair in (LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType):
            lower_builtin(operation, *pair)(lower)


def _closed(operation: Callable, kind: type, arity: int, emit: Callable) -> None:
    """An operation whose operands and result are all of one kind."""

    def infer(_context: Any) -> Callable:
        def typer(first, second=None):  # type: ignore[no-untyped-def]
            return first if isinstance(first, kind) and second in (None, first) else None

        return typer

    type_callable(operation)(infer)
    lower_builtin(operation, *[kind] * arity)(lambda _, builder, __, args: emit(builder, *args))


def _call(name: str, builder: Any, value: Any) -> Any:
    bits = 32 if isinstance(value.type.element, ir.FloatType) else 64
    name = f"llvm.{name}.v{value.type.count}f{bits}"
    function = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(value.type, [value.type]), name
    )
    return builder.call(function, [value])


def minimum(left: Lanes, right: Lanes) -> Lanes:
    """The smaller in each lane; `right` where either is NaN. For compiled code only."""


def maximum(left: Lanes, right: Lanes) -> Lanes:
    """The larger in each lane; `right` where either is NaN. For compiled code only."""


def sqrt(value: Lanes) -> Lanes:
    """The square root of each lane. For compiled code only."""


_binary([operator.add, operator.iadd], lambda b, x, y: b.fadd(x, y, flags=_FLAGS))
_binary([operator.sub, operator.isub], lambda b, x, y: b.fsub(x, y, flags=_FLAGS))
_binary([operator.mul, operator.imul], lambda b, x, y: b.fmul(x, y, flags=_FLAGS))
_binary([operator.truediv, operator.itruediv], lambda b, x, y: b.fdiv(x, y))
_binary([minimum], lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
_binary([maximum], lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
_binary([operator.lt], lambda b, x, y: b.fcmp_ordered("<", x, y), compares=True)
_binary([operator.le], lambda b, x, y: b.fcmp_ordered("<=", x, y), compares=True)
_binary([operator.gt], lambda b, x, y: b.fcmp_ordered(">", x, y), compares=True)
_binary([operator.ge], lambda b, x, y: b.fcmp_ordered(">=", x, y), compares=True)
_closed(operator.neg, LanesType, 1, lambda b, x: b.fneg(x))
_closed(abs, LanesType, 1, lambda b, x: _call("fabs", b, x))
_closed(sqrt, LanesType, 1, lambda b, x: _call("sqrt", b, x))
_closed(operator.and_, MaskType, 2, lambda b, x, y: b.and_(x, y))
_closed(operator.iand, MaskType, 2, lambda b, x, y: b.and_(x, y))
_closed(operator.or_, MaskType, 2, lambda b, x, y: b.or_(x, y))
_closed(operator.ior, MaskType, 2, lambda b, x, y: b.or_(x, y))
_closed(operator.invert, MaskType, 1, lambda b, x: b.not_(x))


def _address(context: Any, builder: Any, signature: Any, values: Sequence, lanes: Any) -> Any:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, values[0])
    index = [
        context.cast(builder, part, part_type, types.intp)
        for part, part_type in zip(
            cgutils.unpack_tuple(builder, values[1]), index_type, strict=True
        )
    ]
    element = cgutils.get_item_pointer(context, builder, array_type, array, index)
    return builder.bitcast(element, context.get_value_type(lanes).as_pointer())


def _loading(array: Any, index: Any, width: int) -> tuple | None:
    lanes = LanesType(array.dtype, width)

    def emit(context: Any, builder: Any, signature: Any, values: Sequence) -> Any:
        return builder.load(_address(context, builder, signature, values, lanes), align=4)

    return (lanes(array, index), emit) if array.layout == "C" else None


@intrinsic
def load(_typing, array, index):  # type: ignore[no-untyped-def]
    """The lanes that start at the tuple `index` and run along the array's last axis."""
    return _loading(array, index, WIDTH)


@intrinsic
def load_wide(_typing, array, index):  # type: ignore[no-untyped-def]
    """As `load`, of WIDE lanes."""
    return _loading(array, index, WIDE)


@intrinsic
def store(_typing, array, index, value):  # type: ignore[no-untyped-def]
    """Write lanes, or one scalar eight times, where `load` would read them."""
    lanes = LanesType(array.dtype, getattr(value, "width", WIDTH))

    def emit(context: Any, builder: Any, signature: Any, values: Sequence) -> Any:
        wide = _widen(context, builder, values[2], signature.args[2], lanes)
        builder.store(wide, _address(context, builder, signature, values, lanes), align=4)
        return context.get_dummy_value()

    fits = array.layout == "C" and _common(lanes, value)
    return (types.none(array, index, value), emit) if fits else None


@intrinsic
def broadcast(_typing, array, scalar):  # type: ignore[no-untyped-def]
    """A scalar in every lane, in the precision of `array`, or as many as those of other lanes."""
    lanes = LanesType(array.dtype, getattr(array, "width", WIDTH))

    def emit(context: Any, builder: Any, signature: Any, values: Sequence) -> Any:
        return _widen(context, builder, values[1], signature.args[1], lanes)

    return lanes(array, scalar), emit


@intrinsic
def where(_typing, mask, chosen, otherwise):  # type: ignore[no-untyped-def]
    """`chosen` in the lanes of the mask and `otherwise` in the rest."""

    def emit(context: Any, builder: Any, signature: Any, values: Sequence) -> Any:
        pair = _widen_all(context, builder, signature.args[1:], values[1:])
        return builder.select(values[0], *pair)

    lanes = _common(chosen, otherwise)
    return (lanes(mask, chosen, otherwise), emit) if lanes else None


@intrinsic
def bits(_typing, mask):  # type: ignore[no-untyped-def]
    """The mask as an integer, first lane in the lowest bit: zero when no lane is set."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Sequence) -> Any:
        return builder.bitcast(values[0], ir.IntType(mask.width))

    return types.Integer.from_bitwidth(mask.width, signed=False)(mask), emit


@intrinsic
def largest(_typing, lanes):  # type: ignore[no-untyped-def]
    """The largest lane, as a scalar."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Sequence) -> Any:
        best = builder.extract_element(values[0], _INT(0))
        for lane in range(1, lanes.width):
            other = builder.extract_element(values[0], _INT(lane))
            best = builder.select(builder.fcmp_ordered(">", other, best), other, best)
        return best

    return lanes.dtype(lanes), emit


@intrinsic
def total(_typing, lanes):  # type: ignore[no-untyped-def]
    """The sum of the lanes, as a scalar."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Sequence) -> Any:
        parts = [builder.extract_element(values[0], _INT(lane)) for lane in range(lanes.width)]
        while len(parts) > 1:
            parts = [builder.fadd(*pair) for pair in zip(parts[::2], parts[1::2], strict=True)]
        return parts[0]

    return lanes.dtype(lanes), emit


@intrinsic
def rough_power(_typing, base, exponent):  # type: ignore[no-untyped-def]
    """`base ** exponent` within a few percent, to start Newton's method from.

    A float32's bits, read as an integer, are nearly linear in its logarithm.
    """
    single = LanesType(types.float32, base.width)
    bits_of_one = 1064866805.0  # 127 * 2**23, lowered to centre the error

    def emit(context: Any, builder: Any, signature: Any, values: Sequence) -> Any:
        floats, integers = context.get_value_type(single), ir.VectorType(_INT, base.width)
        narrow = base == single
        value = values[0] if narrow else builder.fptrunc(values[0], floats)
        power = _widen(context, builder, values[1], signature.args[1], single)
        one = ir.Constant(floats, [bits_of_one] * base.width)
        logarithm = builder.sitofp(builder.bitcast(value, integers), floats)
        offset = builder.fsub(one, builder.fmul(one, power))
        scaled = builder.fadd(builder.fmul(logarithm, power, flags=_FLAGS), offset, flags=_FLAGS)
        result = builder.bitcast(builder.fptosi(scaled, integers), floats)
        return result if narrow else builder.fpext(result, values[0].type)

    return base(base, exponent), emit


def _longs(number: int) -> ir.Constant:
    return ir.Constant(ir.VectorType(ir.IntType(64), WIDTH), [number] * WIDTH)


@intrinsic
def split(_typing, value):  # type: ignore[no-untyped-def]
    """Positive float64 lanes as a mantissa within a factor of sqrt(2) of 1, and a power of two."""
    one, half_root, two_to_52 = 0x3FF << 52, 0x3FE6A09E667F3BCD, 0x433 << 52

    def emit(context: Any, builder: Any, signature: Any, values: Sequence) -> Any:
        floats = values[0].type
        raised = builder.add(builder.bitcast(values[0], _longs(0).type), _longs(one - half_root))
        mantissa = builder.add(builder.and_(raised, _longs(2**52 - 1)), _longs(half_root))
        # AVX2 cannot convert 64-bit integers, but 2**52 plus one is a matter of bits.
        biased = builder.or_(builder.lshr(raised, _longs(52)), _longs(two_to_52))
        bias = ir.Constant(floats, [2.0**52 + 1023] * WIDTH)
        parts = (
            builder.bitcast(mantissa, floats),
            builder.fsub(builder.bitcast(biased, floats), bias),
        )
        return context.make_tuple(builder, signature.return_type, parts)

    return (types.UniTuple(value, 2)(value), emit) if value == LanesType(types.float64) else None


@intrinsic
def doubled(_typing, value, times):  # type: ignore[no-untyped-def]
    """Float64 lanes times two to the power held in the lowest bits of `times`."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Sequence) -> Any:
        number, power = (builder.bitcast(one, _longs(0).type) for one in values)
        return builder.bitcast(builder.add(number, builder.shl(power, _longs(52))), values[0].type)

    return (value(value, times), emit) if value == times == LanesType(types.float64) else None


@intrinsic
def interpolate(_typing, table, row, position):  # type: ignore[no-untyped-def]
    """Each lane's value from `table[row]`, linear between its columns.

    A position must be at least zero and less than the last column.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Sequence) -> Any:
        array = context.make_array(table)(context, builder, values[0])
        index = [context.cast(builder, values[1], signature.args[1], types.intp)]
        index.append(context.get_constant(types.intp, 0))
        start = cgutils.get_item_pointer(context, builder, table, array, index)
        columns = builder.fptosi(values[2], ir.VectorType(_INT, WIDTH))
        ends = [ir.Constant(values[2].type, ir.Undefined)] * 2
        for lane in map(_INT, range(WIDTH)):
            entry = builder.gep(start, [builder.extract_element(columns, lane)])
            for side in range(2):
                value = builder.load(builder.gep(entry, [_INT(side)]))
                ends[side] = builder.insert_element(ends[side], value, lane)
        share = builder.fsub(values[2], builder.sitofp(columns, values[2].type))
        rise = builder.fmul(share, builder.fsub(ends[1], ends[0]), flags=_FLAGS)
        return builder.fadd(ends[0], rise, flags=_FLAGS)

    fits = table.layout == "C" and position == LanesType(table.dtype)
    return (position(table, row, position), emit) if fits else None
