"""Sums in compiled code that use vector instructions, and yet add in the same order on every processor.

LLVM vectorises a sum only if it may choose the order, and results would then depend on how the code was compiled.
"""

import functools
import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from ..horizon import Floats

_LINE_BYTES = 64
_WIDTH = 4  # the floats in an AVX register
_VECTOR = ir.VectorType(ir.DoubleType(), _WIDTH)
_REGISTERS = 3  # so many sums side by side hide the latency of an addition
LANES = _WIDTH * _REGISTERS  # it divides a step's seconds and a day's steps


def _add_up(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Keep a running sum in each lane, and then add the lanes in order."""
    rounds, *arrays = arguments
    structures = [
        context.make_array(kind)(context, builder, array)
        for kind, array in zip(signature.args[1:], arrays, strict=True)
    ]
    starts = [builder.bitcast(structure.data, _VECTOR.as_pointer()) for structure in structures]
    sums = [cgutils.alloca_once_value(builder, _VECTOR([0.0] * _WIDTH)) for _ in range(_REGISTERS)]
    with cgutils.for_range(builder, rounds) as loop:
        first = builder.mul(loop.index, rounds.type(_REGISTERS))
        for register, running in enumerate(sums):
            index = builder.add(first, rounds.type(register))
            factors = [builder.load(builder.gep(start, [index]), align=8) for start in starts]
            builder.store(builder.fadd(builder.load(running), functools.reduce(builder.fmul, factors)), running)
    reduction = ir.FunctionType(_VECTOR.element, [_VECTOR.element, _VECTOR])
    add_lanes = cgutils.get_or_insert_function(builder.module, reduction, f"llvm.vector.reduce.fadd.v{_WIDTH}f64")
    return builder.call(add_lanes, [_VECTOR.element(-0.0), functools.reduce(builder.fadd, map(builder.load, sums))])


def _is_row(kind: Any) -> bool:
    return isinstance(kind, types.Array) and (kind.dtype, kind.ndim, kind.layout) == (types.float64, 1, "C")


@extending.intrinsic
def sum_of_lanes(context: Any, rounds: int, values: Floats) -> Any:
    """The sum of the first `rounds` × `LANES` values."""
    return (types.float64(types.intp, values), _add_up) if _is_row(values) else None


@extending.intrinsic
def dot_of_lanes(context: Any, rounds: int, a: Floats, b: Floats) -> Any:
    """The same for the products of two arrays."""
    return (types.float64(types.intp, a, b), _add_up) if _is_row(a) and _is_row(b) else None


def aligned_zeros(*shape: int) -> Floats:
    """Zeros that begin on a cache line, so that no vector lies across two."""
    size = math.prod(shape)
    spare = np.zeros(size + _LINE_BYTES // 8)
    first = -spare.ctypes.data % _LINE_BYTES // 8
    return spare[first : first + size].reshape(shape)
