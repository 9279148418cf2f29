"""Machine operations that numba lacks: vectors of eight floats, and choices without a branch.

LLVM splits a vector into whatever the processor has. Each lane follows IEEE arithmetic and the
order of every sum is written out, so results do not depend on the processor's width.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 8

_FLOATS, _FLAGS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(1), WIDTH)
_WORD, _INDEX = ir.IntType(64), ir.IntType(32)
_BIAS = _FLOATS([2.0**52] * WIDTH)


class _VectorType(types.Type):  # type: ignore[misc]
    pass


_VECTOR, _MASK = _VectorType("vector"), _VectorType("mask")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS if kind == _VECTOR else _FLAGS)


def _operation(result: Any, *parameters: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a function of an IR builder and IR values callable from compiled code."""

    def define(emit: Callable[..., Any]) -> Any:
        def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
            return emit(builder, *arguments)

        typed = result(*parameters), generate
        return intrinsic([lambda _, a: typed, lambda _, a, b: typed][len(parameters) - 1])

    return define


def _shuffle(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, WIDTH)(lanes))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _FLOATS.as_pointer())


def _flip_bias(builder: Any, vector: Any) -> Any:
    """The bits of `2**52 + n` are those of `2**52` and of `n`, for a whole `n` below that.

    Most processors have no vector instruction to convert such numbers.
    """
    words = ir.VectorType(_WORD, WIDTH)
    flipped = builder.xor(builder.bitcast(vector, words), builder.bitcast(_BIAS, words))
    return builder.bitcast(flipped, _FLOATS)


def _type_load(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = builder.load(_address(context, builder, signature, arguments), align=8)
        if array.dtype == types.int64:
            vector = builder.fsub(_flip_bias(builder, vector), _BIAS)
        return vector

    return _VECTOR(array, types.int64), generate


def _type_store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = arguments[2]
        if array.dtype == types.int64:
            vector = _flip_bias(builder, builder.fadd(vector, _BIAS))
        builder.store(vector, _address(context, builder, signature, arguments), align=8)

    return types.void(array, types.int64, _VECTOR), generate


def _type_select(typing: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        choice = builder.select(*arguments)
        choice.set_metadata("unpredictable", builder.module.add_metadata([]))
        return choice

    kind = typing.unify_types(types.unliteral(if_true), types.unliteral(if_false))
    return kind(_MASK if condition == _MASK else types.boolean, kind, kind), generate


load = intrinsic(_type_load)  # load(array, index), from floats or counts, with no check of bounds
store = intrinsic(_type_store)  # store(array, index, vector)
select = intrinsic(_type_select)  # select(condition, if_true, if_false), for numbers or vectors


@_operation(_VECTOR, types.float64)
def splat(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_FLOATS(None), number, _INDEX(0))
    return _shuffle(builder, first, first, [0] * WIDTH)


@_operation(_VECTOR, _VECTOR)
def running_sum(builder: Any, vector: Any) -> Any:
    for distance in (1, 2, 4):
        lanes = [lane - distance if lane >= distance else WIDTH for lane in range(WIDTH)]
        vector = builder.fadd(vector, _shuffle(builder, vector, _FLOATS(None), lanes))
    return vector


@_operation(types.float64, _VECTOR)
def last_lane(builder: Any, vector: Any) -> Any:
    return builder.extract_element(vector, _INDEX(WIDTH - 1))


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


def _define_operator(symbol: Any, result: Any, emit: Callable[..., Any]) -> None:
    apply = _operation(result, _VECTOR, _VECTOR)(emit)

    def choose(a, b):  # type: ignore[no-untyped-def]  # numba wants the lambda's very signature
        return (lambda a, b: apply(a, b)) if a == b == _VECTOR else None

    overload(symbol, jit_options={"forceinline": True})(choose)


for _symbols, _emit in (
    ((operator.add, operator.iadd), ir.IRBuilder.fadd),
    ((operator.sub,), ir.IRBuilder.fsub),
    ((operator.mul,), ir.IRBuilder.fmul),
):
    for _symbol in _symbols:
        _define_operator(_symbol, _VECTOR, _emit)
_define_operator(operator.lt, _MASK, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_define_operator(operator.le, _MASK, lambda builder, a, b: builder.fcmp_ordered("<=", a, b))
