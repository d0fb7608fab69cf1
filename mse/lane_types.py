"""Teaching Numba the types behind `lanes.py`, through its extension API. They are LLVM's vectors of eight numbers."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import binding, ir
from numba import types
from numba.core.cgutils import alloca_once_value, get_or_insert_function
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model, type_callable

WIDTH = 8
_INTEGER, _SHORT = ir.IntType(64), ir.IntType(32)
_NUMBERS, _BITS, _FLAGS = (ir.VectorType(each, WIDTH) for each in (ir.DoubleType(), _INTEGER, ir.IntType(1)))
_PLACE = ir.LiteralStructType([_INTEGER, _INTEGER])
_BIAS = 2.0**52 + 1023
"""When a small whole number is added to this, the sum's last bits are that number as a float's exponent."""


class Lanes(types.Type):  # type: ignore[misc]
    def unify(self, context: Any, other: Any) -> Any:
        """A variable that starts as one number, such as a sum, may go on to hold lanes."""
        return self if isinstance(other, types.Float) else None


class Mask(types.Type):  # type: ignore[misc]
    """A comparison's result in each lane."""

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, types.Boolean) else None


class Span(types.Type):  # type: ignore[misc]
    """The first index, and the end of the loop."""


class SpanIterator(types.SimpleIteratorType):  # type: ignore[misc]
    """The address of the next span."""


class Spans(types.SimpleIterableType):  # type: ignore[misc]
    """The end of the loop."""


LANES, MASK, SPAN = Lanes("Lanes"), Mask("Mask"), Span("Span")
_ITERATOR = SpanIterator("SpanIterator", SPAN)
_SPANS = Spans("Spans", _ITERATOR)
_HELD_AS = {LANES: _NUMBERS, MASK: _FLAGS, SPAN: _PLACE, _ITERATOR: _PLACE.as_pointer(), _SPANS: _INTEGER}
for _kind in _HELD_AS:
    register_model(type(_kind))(lambda manager, kind: models.PrimitiveModel(manager, kind, _HELD_AS[kind]))


def has_masks() -> bool:
    """Whether the processor can read and write just some lanes. Without that, one number at a time is faster."""
    features = numba.config.CPU_FEATURES
    return "+avx2" in (binding.get_host_cpu_features().flatten() if features is None else features)


def _in_every_lane(builder: Any, value: Any) -> Any:
    blank = ir.VectorType(value.type, WIDTH)(ir.Undefined)
    return builder.shuffle_vector(builder.insert_element(blank, value, _SHORT(0)), blank, _order([0] * WIDTH))


def _order(places: list[int]) -> Any:
    return ir.VectorType(_SHORT, len(places))(places)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [each.type for each in arguments])
    return builder.call(get_or_insert_function(builder.module, signature, name), arguments)


@lower_cast(types.Number, Lanes)  # type: ignore[untyped-decorator]
def _widen(context: Any, builder: Any, kind: Any, _: Any, value: Any) -> Any:
    return _in_every_lane(builder, context.cast(builder, value, kind, types.float64))


lower_cast(types.Boolean, Mask)(lambda context, builder, kind, _, value: _in_every_lane(builder, value))


@lower_builtin("getiter", Spans)  # type: ignore[untyped-decorator]
def _first_span(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return alloca_once_value(builder, builder.insert_value(_PLACE(None), arguments[0], 1))


@lower_builtin("iternext", SpanIterator)  # type: ignore[untyped-decorator]
def _next_span(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    span, pair = builder.load(arguments[0]), context.make_helper(builder, signature.return_type)
    first, end = (builder.extract_value(span, place) for place in range(2))
    # LLVM cannot see through this empty instruction, so it does not unroll a loop that will run two or three times.
    following = builder.asm(
        ir.FunctionType(_INTEGER, [_INTEGER]), "", "=r,0", [builder.add(first, _INTEGER(WIDTH))], False
    )
    builder.store(builder.insert_value(span, following, 0), arguments[0])
    pair.first, pair.second = span, builder.icmp_signed("<", first, end)
    return pair._getvalue()


def _address_and_mask(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, Any]:
    first, end = (builder.extract_value(arguments[1], place) for place in range(2))
    start = builder.gep(context.make_array(signature.args[0])(context, builder, arguments[0]).data, [first])
    inside = builder.icmp_signed("<", _BITS(list(range(WIDTH))), _in_every_lane(builder, builder.sub(end, first)))
    return builder.bitcast(start, _NUMBERS.as_pointer()), inside


def _takes_span(array: Any, index: Any) -> bool:
    return index == SPAN and isinstance(array, types.Array) and array.key[:3] == (types.float64, 1, "C")


type_callable(operator.getitem)(lambda _: lambda array, index: LANES if _takes_span(array, index) else None)
type_callable(operator.setitem)(lambda _: lambda array, index, value: types.none if _takes_span(array, index) else None)


@lower_builtin(operator.getitem, types.Array, Span)  # type: ignore[untyped-decorator]
def _read(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address, inside = _address_and_mask(context, builder, signature, arguments)
    return _call(builder, "llvm.masked.load.v8f64.p0", _NUMBERS, address, _SHORT(8), inside, _NUMBERS(None))


@lower_builtin(operator.setitem, types.Array, Span, types.Any)  # type: ignore[untyped-decorator]
def _write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address, inside = _address_and_mask(context, builder, signature, arguments)
    values = context.cast(builder, arguments[2], signature.args[2], LANES)
    _call(builder, "llvm.masked.store.v8f64.p0", ir.VoidType(), values, address, _SHORT(8), inside)
    return context.get_dummy_value()


def _define(functions: list[Any], operands: list[Any], result: Any, generate: Callable[..., Any]) -> None:
    """Let some Python functions take lanes. Any operand that should be `LANES` may be one number, but not all may."""

    def result_for(*given: Any) -> Any:
        widened = [LANES if isinstance(each, types.Float | types.Integer) else each for each in given]
        return result if widened == operands and not all(isinstance(each, types.Number) for each in given) else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = zip(arguments, signature.args, operands, strict=True)
        return generate(builder, *(context.cast(builder, *each) for each in values))

    own = [type(each) for each in operands]
    mixed = [[Lanes, types.Number], [types.Number, Lanes]] if own == [Lanes, Lanes] else []
    for function in functions:
        type_callable(function)(lambda _: (lambda x: result_for(x)) if len(own) == 1 else lambda x, y: result_for(x, y))
        for kinds in (own, *mixed):
            lower_builtin(function, *kinds)(lower)


def _comparison(symbol: str) -> Callable[..., Any]:
    """As in Python, only `!=` holds for a NaN."""
    compare = ir.IRBuilder.fcmp_unordered if symbol == "!=" else ir.IRBuilder.fcmp_ordered
    return lambda builder, left, right: compare(builder, symbol, left, right)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _both = [getattr(operator, _name), getattr(operator, f"i{_name}")]
    _define(_both, [LANES, LANES], LANES, getattr(ir.IRBuilder, _instruction))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define([getattr(operator, _name)], [LANES, LANES], MASK, _comparison(_symbol))
_define([operator.and_], [MASK, MASK], MASK, ir.IRBuilder.and_)
_define([operator.or_], [MASK, MASK], MASK, ir.IRBuilder.or_)
_define([operator.neg], [LANES], LANES, ir.IRBuilder.fneg)
_define([min], [LANES, LANES], LANES, lambda builder, x, y: builder.select(builder.fcmp_ordered("<", y, x), y, x))
_define([max], [LANES, LANES], LANES, lambda builder, x, y: builder.select(builder.fcmp_ordered(">", y, x), y, x))
_define([math.isnan], [LANES], MASK, lambda builder, x: builder.fcmp_unordered("uno", x, x))
_define([abs], [LANES], LANES, lambda builder, x: _call(builder, "llvm.fabs.v8f64", _NUMBERS, x))
_define([math.sqrt], [LANES], LANES, lambda builder, x: _call(builder, "llvm.sqrt.v8f64", _NUMBERS, x))


@intrinsic  # type: ignore[untyped-decorator]
def span_iterator(_: Any, count: Any) -> Any:
    return _SPANS(types.int64), lambda context, builder, signature, arguments: arguments[0]


@intrinsic  # type: ignore[untyped-decorator]
def read_ahead(_: Any, array: Any, span: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        later = builder.gep(_address_and_mask(context, builder, signature, arguments)[0], [_INTEGER(2)])
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), later, _SHORT(0), _SHORT(2), _SHORT(1))
        return _read(context, builder, signature, arguments)

    return (LANES(array, span), generate) if _takes_span(array, span) else None


@intrinsic  # type: ignore[untyped-decorator]
def choose_lanes(_: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        options = (context.cast(builder, arguments[place], signature.args[place], LANES) for place in (1, 2))
        return builder.select(arguments[0], *options)

    return LANES(MASK, chosen, otherwise), generate


@intrinsic  # type: ignore[untyped-decorator]
def sum_lanes(_: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums = arguments[0]
        while half := sums.type.count // 2:
            parts = (builder.shuffle_vector(sums, sums, _order([*range(at, at + half)])) for at in (0, half))
            sums = builder.fadd(*parts)
        return builder.extract_element(sums, _SHORT(0))

    return (types.float64(LANES), generate) if values == LANES else None


@intrinsic  # type: ignore[untyped-decorator]
def any_lane(_: Any, condition: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.icmp_unsigned("!=", builder.bitcast(arguments[0], ir.IntType(WIDTH)), ir.IntType(WIDTH)(0))

    return types.boolean(MASK), generate


@intrinsic  # type: ignore[untyped-decorator]
def power_of_two(_: Any, exponent: Any) -> Any:
    """2^k, for a whole number k from -1022 to 1023."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.fadd(arguments[0], _NUMBERS([_BIAS] * WIDTH)), _BITS)
        return builder.bitcast(builder.shl(bits, _BITS([52] * WIDTH)), _NUMBERS)

    return LANES(LANES), generate


@intrinsic  # type: ignore[untyped-decorator]
def binary_exponent(_: Any, values: Any) -> Any:
    """The whole part of log2 x, for a positive x."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.lshr(builder.bitcast(arguments[0], _BITS), _BITS([52] * WIDTH))
        biased = builder.or_(bits, builder.bitcast(_NUMBERS([2.0**52] * WIDTH), _BITS))
        return builder.fsub(builder.bitcast(biased, _NUMBERS), _NUMBERS([_BIAS] * WIDTH))

    return LANES(LANES), generate
