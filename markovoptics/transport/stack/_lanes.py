"""Eight numbers that compiled code works on at once, in whatever vector registers the processor has.

The matrices of a solve have 10 to 60 rows. At that size a call to BLAS or LAPACK spends most of its time getting
ready, and numba's own loops spend theirs on the ends of the rows. Written with these, both take a third as long.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_Function = Callable[..., Any]


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _instruction(meaning: _Function) -> Callable[[_Function], _Function]:
    """For a function that takes numba's types, and gives its signature and what generates its code.

    `meaning` does the same in NumPy, and takes its place under NUMBA_DISABLE_JIT.
    """
    return lambda function: meaning if config.DISABLE_JIT else intrinsic(function)


def _is_matrix(kind: Any) -> bool:
    return (kind.dtype, kind.ndim, kind.layout) == (types.float64, 2, "C")


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, place = signature.args[0], zip(arguments[1:3], signature.args[1:3], strict=True)
    matrix = context.make_array(kind)(context, builder, arguments[0])
    indices = [context.cast(builder, value, own, types.intp) for value, own in place]
    pointer = cgutils.get_item_pointer(context, builder, kind, matrix, indices)
    return builder.bitcast(pointer, _VECTOR.as_pointer())


@_instruction(lambda: np.zeros(LANES))
def zeros(_: Any) -> Any:
    return _Lanes()(), lambda *_: ir.Constant(_VECTOR, None)


@_instruction(lambda matrix, row, column: matrix[row, column : column + LANES].copy())
def load(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), typ=_VECTOR, align=8)

    return (_Lanes()(matrix, row, column), generate) if _is_matrix(matrix) else None


@_instruction(lambda matrix, row, column, values: np.copyto(matrix[row, column : column + LANES], values))
def store(_: Any, matrix: Any, row: Any, column: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[3], _address(context, builder, signature, arguments), align=8)

    return (types.void(matrix, row, column, values), generate) if _is_matrix(matrix) else None


@_instruction(lambda factor, values, total: factor * values + total)
def multiply_add(_: Any, factor: Any, values: Any, total: Any) -> Any:
    """The factor is one number."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f64")
        return builder.call(function, [_in_every_lane(builder, arguments[0]), *arguments[1:]])

    return _Lanes()(types.float64, values, total), generate


@_instruction(lambda values, lane: np.where(np.arange(LANES) == lane, 0.0, values))
def without(_: Any, values: Any, lane: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        numbers = ir.Constant(ir.VectorType(ir.IntType(64), LANES), list(range(LANES)))
        is_that = builder.icmp_signed("==", numbers, _in_every_lane(builder, arguments[1]))
        return builder.select(is_that, ir.Constant(_VECTOR, None), arguments[0])

    return _Lanes()(values, types.int64), generate


@_instruction(lambda values: not values.any())
def is_zero(_: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        differs = builder.fcmp_unordered("!=", arguments[0], ir.Constant(_VECTOR, None))
        return builder.icmp_unsigned("==", builder.bitcast(differs, ir.IntType(LANES)), ir.IntType(LANES)(0))

    return types.boolean(values), generate


def _in_every_lane(builder: Any, number: Any) -> Any:
    vector = ir.Constant(ir.VectorType(number.type, LANES), None)
    for lane in range(LANES):
        vector = builder.insert_element(vector, number, ir.IntType(32)(lane))
    return vector
