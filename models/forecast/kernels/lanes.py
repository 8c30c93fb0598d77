"""Several numbers that kernels treat as one, in the processor's vector registers.

A compiler cannot vectorise a recursion over time. With `Lanes`, a kernel written for one recursion
runs `WIDTH` of them.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias, cast

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.datamodel.models import PrimitiveModel
from numba.core.registry import cpu_target
from numpy.typing import NDArray

from ....schemas.arrays import Array

# Lanes that take two registers each would push a kernel's variables out into memory. numba keys its
# cache on the same features, so a kernel is never loaded at another width than it was compiled for.
FEATURES = cast(Any, cpu_target).target_context.codegen().magic_tuple()[2].split(",")
WIDTH = 8 if "+avx512f" in FEATURES else 4
LOG_2 = math.log(2)

Lanes: TypeAlias = Any  # exists only inside kernels; + - * / work with other lanes and with floats

Indices: TypeAlias = NDArray[np.intp]

_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(64), WIDTH)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = _LanesType()
extending.register_model(_LanesType)(lambda models, kind: PrimitiveModel(models, kind, _FLOATS))


def _intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """A function of kernels that is written in LLVM. Its callers leave out the first argument."""
    return extending.intrinsic(definition)


def empty_lanes(rows: int) -> Array:
    """An array (rows, WIDTH) in which no row straddles two cache lines."""
    memory = np.empty((rows + 1) * WIDTH)
    skip = -memory.__array_interface__["data"][0] // memory.itemsize % WIDTH
    return memory[skip : skip + rows * WIDTH].reshape(rows, WIDTH)


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _FLOATS:
        return value
    first = builder.insert_element(_FLOATS(ir.Undefined), value, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, WIDTH)(None))


def _define(operation: Callable[..., Any], instruction: str) -> None:
    pairs = [(_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES)]

    def result_type(left: Any, right: Any) -> Any:
        return _LANES if (left, right) in pairs else None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = [_spread(builder, value) for value in values]
        return getattr(builder, instruction)(*operands, flags=("contract",))

    extending.type_callable(operation)(lambda context: result_type)
    for pair in pairs:
        extending.lower_builtin(operation, *pair)(emit)


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.imul, "fmul")
_define(operator.truediv, "fdiv")


@_intrinsic
def spread(typing: Any, number: Any) -> Any:
    """`number` in every lane."""
    return _LANES(types.float64), lambda context, builder, _, values: _spread(builder, values[0])


def _row_pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.args[0]
    if kind.layout != "C" or kind.dtype != types.float64:
        raise TypeError("lanes live in C-contiguous arrays of float64")
    data = context.make_array(kind)(context, builder, values[0]).data
    return builder.gep(builder.bitcast(data, _FLOATS.as_pointer()), [values[1]])


@_intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """`array[row]`, of an array (rows, WIDTH)."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, values), align=8)

    return _LANES(array, types.intp), emit


@_intrinsic
def store(typing: Any, array: Any, row: Any, lanes: Any) -> Any:
    """`array[row] = lanes`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _row_pointer(context, builder, signature, values), align=8)

    return types.void(array, types.intp, _LANES), emit


@_intrinsic
def gather(typing: Any, array: Any, rows: Any, column: Any) -> Any:
    """`array[rows, column]`, for an array of `WIDTH` rows' numbers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def element(argument: int, *indices: Any) -> Any:
            kind = signature.args[argument]
            given = context.make_array(kind)(context, builder, values[argument])
            return builder.load(cgutils.get_item_pointer(context, builder, kind, given, indices))

        lanes = _FLOATS(ir.Undefined)
        for lane in range(WIDTH):
            row = element(1, cgutils.intp_t(lane))
            lanes = builder.insert_element(lanes, element(0, row, values[2]), cgutils.int32_t(lane))
        return lanes

    return _LANES(array, rows, types.intp), emit


@_intrinsic
def sqrt(typing: Any, lanes: Any) -> Any:
    """The square root of each lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, name = ir.FunctionType(_FLOATS, [_FLOATS]), f"llvm.sqrt.v{WIDTH}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    return _LANES(_LANES), emit


@_intrinsic
def split(typing: Any, lanes: Any) -> Any:
    """Positive lanes as `(m, e)`, with `m 2**e` their value and `m` in [1, 2).

    A running product that is split now and then cannot overflow, so that a sum of a thousand
    logarithms needs only one.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def each(number: int) -> Any:
            return _BITS([number] * WIDTH)

        bits = builder.bitcast(values[0], _BITS)
        mantissa = builder.or_(builder.and_(bits, each(2**52 - 1)), each(1023 << 52))
        exponent = builder.sub(builder.lshr(bits, each(52)), each(1023))
        # AVX2 turns integers of 32 bits into floats in one instruction, but not those of 64.
        exponent = builder.trunc(exponent, ir.VectorType(cgutils.int32_t, WIDTH))
        parts = [builder.bitcast(mantissa, _FLOATS), builder.sitofp(exponent, _FLOATS)]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(_LANES, 2)(_LANES), emit
