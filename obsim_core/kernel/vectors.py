"""Machine operations that numba lacks: vectors of eight numbers, and choices without a branch.

A vector holds floats or counts. LLVM splits it into whatever the processor has. Each lane follows
IEEE arithmetic and the order of every sum is written out, so results do not depend on the
processor's width.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 8

_WORD, _INDEX = ir.IntType(64), ir.IntType(32)
_BIAS = ir.VectorType(ir.DoubleType(), WIDTH)([2.0**52] * WIDTH)


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, lane: Any) -> None:
        super().__init__(f"vector of {lane}")
        self.lane = lane


_FLOATS, _COUNTS, _MASK = map(_VectorType, (types.float64, types.int64, types.boolean))


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        lane = manager.lookup(kind.lane).get_value_type()
        super().__init__(manager, kind, ir.VectorType(lane, WIDTH))


def _operation(result: Any, *parameters: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a function of an IR builder and IR values callable from compiled code."""

    def define(emit: Callable[..., Any]) -> Any:
        def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
            return emit(builder, *arguments)

        typed = result(*parameters), generate
        return intrinsic([lambda _, a: typed, lambda _, a, b: typed][len(parameters) - 1])

    return define


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector.type(None), ir.VectorType(_INDEX, WIDTH)(lanes))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    vector = context.get_value_type(_VectorType(signature.args[0].dtype))
    return builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())


def _type_load(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _VectorType(array.dtype)(array, types.int64), generate


def _type_store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.void(array, types.int64, _VectorType(array.dtype)), generate


def _type_select(typing: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        choice = builder.select(*arguments)
        choice.set_metadata("unpredictable", builder.module.add_metadata([]))
        return choice

    kind = typing.unify_types(types.unliteral(if_true), types.unliteral(if_false))
    return kind(_MASK if condition == _MASK else types.boolean, kind, kind), generate


def _type_splat(_: Any, number: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        empty = ir.VectorType(arguments[0].type, WIDTH)(None)
        first = builder.insert_element(empty, arguments[0], _INDEX(0))
        return _shuffle(builder, first, [0] * WIDTH)

    kind = _FLOATS if isinstance(number, types.Float) else _COUNTS
    return kind(kind.lane), generate


load = intrinsic(_type_load)  # load(array, index), with no check of bounds
store = intrinsic(_type_store)  # store(array, index, vector)
select = intrinsic(_type_select)  # select(condition, if_true, if_false), for numbers or vectors
splat = intrinsic(_type_splat)  # splat(number): that number in every lane


def _biased(builder: Any, counts: Any) -> Any:
    """The bits of `2**52 + n` are those of `2**52` and of `n`, for a whole `n` from 0 up to that.

    Most processors have no vector instruction to convert such numbers.
    """
    return builder.bitcast(builder.or_(counts, builder.bitcast(_BIAS, counts.type)), _BIAS.type)


@_operation(_FLOATS, _COUNTS)
def as_floats(builder: Any, counts: Any) -> Any:
    return builder.fsub(_biased(builder, counts), _BIAS)


@_operation(_FLOATS, _COUNTS, _COUNTS)
def difference(builder: Any, first: Any, second: Any) -> Any:
    """Of counts, as floats."""
    return builder.fsub(_biased(builder, first), _biased(builder, second))


def _sums(builder: Any, total: Any) -> tuple[Any, Any]:
    earlier = total.type([0.0] * WIDTH)
    for distance in (1, 2, 4):
        partners = _shuffle(builder, total, [lane ^ distance for lane in range(WIDTH)])
        follows = ir.VectorType(ir.IntType(1), WIDTH)([i & distance > 0 for i in range(WIDTH)])
        earlier = builder.select(follows, builder.fadd(earlier, partners), earlier)
        total = builder.fadd(total, partners)
    return earlier, total


@_operation(_FLOATS, _FLOATS)
def sum_of_earlier_lanes(builder: Any, vector: Any) -> Any:
    return _sums(builder, vector)[0]


@_operation(_FLOATS, _FLOATS)
def sum_of_lanes(builder: Any, vector: Any) -> Any:
    """In every lane."""
    return _sums(builder, vector)[1]


@_operation(types.float64, _FLOATS)
def first_lane(builder: Any, vector: Any) -> Any:
    return builder.extract_element(vector, _INDEX(0))


@_operation(types.int64, _MASK)
def bits(builder: Any, mask: Any) -> Any:
    """A comparison of vectors as a number, with lane 0 in the lowest bit."""
    return builder.zext(builder.bitcast(mask, ir.IntType(WIDTH)), _WORD)


@_operation(types.int64, types.int64)
def count_ones(builder: Any, word: Any) -> Any:
    return builder.ctpop(word)


@_operation(types.int64, types.int64)
def lowest_one(builder: Any, word: Any) -> Any:
    return builder.cttz(word, ir.IntType(1)(0))


@_operation(types.uint64, types.uint64, types.uint64)
def high_product(builder: Any, first: Any, second: Any) -> Any:
    """The upper word of the product of two words."""
    double = ir.IntType(128)
    product = builder.mul(builder.zext(first, double), builder.zext(second, double))
    return builder.trunc(builder.lshr(product, double(64)), _WORD)


def _define_operator(symbol: Any, kind: Any, result: Any, emit: Callable[..., Any]) -> None:
    apply = _operation(result, kind, kind)(emit)

    def choose(a, b):  # type: ignore[no-untyped-def]  # numba wants the lambda's very signature
        return (lambda a, b: apply(a, b)) if a == b == kind else None

    overload(symbol, jit_options={"forceinline": True})(choose)


def _comparison(compare: Callable[..., Any], sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: compare(builder, sign, a, b)


for _symbol, _emit in (
    (operator.add, ir.IRBuilder.fadd),
    (operator.iadd, ir.IRBuilder.fadd),
    (operator.sub, ir.IRBuilder.fsub),
    (operator.mul, ir.IRBuilder.fmul),
):
    _define_operator(_symbol, _FLOATS, _FLOATS, _emit)
for _symbol, _sign in ((operator.lt, "<"), (operator.le, "<="), (operator.eq, "==")):
    _define_operator(_symbol, _FLOATS, _MASK, _comparison(ir.IRBuilder.fcmp_ordered, _sign))
    _define_operator(_symbol, _COUNTS, _MASK, _comparison(ir.IRBuilder.icmp_signed, _sign))
_define_operator(operator.or_, _MASK, _MASK, ir.IRBuilder.or_)
