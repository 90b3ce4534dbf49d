"""Vectors of floats for numba kernels, as wide as the processor's registers.

numba vectorises one loop at a time, and cannot hold a block of a matrix product in registers. These
intrinsics emit LLVM's portable vector type, which compiles to AVX-512, AVX2 or NEON as the machine allows.
Arrays are C-contiguous float32, addressed by flat position, and nothing checks bounds. `load` and `store` also take
uint16 arrays that hold the upper half of each float: bfloat16, which numpy lacks.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, register_model

LINE = 16
"""The floats in a cache line. Rows are padded to whole lines."""
_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
LANES = 16 if "+avx512f" in _FEATURES.split(",") else 8
"""A kernel may keep 16 vectors in registers. AVX2 has 16 registers of 8 floats, and NEON 32 of 4."""
_INT = ir.IntType(32)
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_BITS, _HALVES = ir.VectorType(_INT, LANES), ir.VectorType(ir.IntType(16), LANES)


class VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"float32x{LANES}")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


vector = VectorType()


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.gep(data, [args[1]])


def _shuffle(builder: Any, a: Any, b: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(a, b, _BITS(lanes))


def _broadcast(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), value, _INT(0))
    return _shuffle(builder, first, first, [0] * LANES)


@intrinsic
def load(typing: Any, array: Any, position: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        if array.dtype != types.uint16:
            return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=4)
        halves = builder.load(builder.bitcast(address, _HALVES.as_pointer()), align=2)
        return builder.bitcast(builder.shl(builder.zext(halves, _BITS), _BITS([16] * LANES)), _VECTOR)

    return vector(array, types.intp), emit


@intrinsic
def store(typing: Any, array: Any, position: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        stored = args[2]
        if array.dtype == types.uint16:
            rounded = builder.add(builder.bitcast(stored, _BITS), _BITS([2**15] * LANES))
            stored = builder.trunc(builder.lshr(rounded, _BITS([16] * LANES)), _HALVES)
        pointer = builder.bitcast(_address(context, builder, signature, args), stored.type.as_pointer())
        builder.store(stored, pointer, align=array.dtype.bitwidth // 8)

    return types.void(array, types.intp, vector), emit


@intrinsic
def widened(typing: Any, entry: Any) -> Any:
    """One entry of a float32 or bfloat16 array, for loops that the compiler vectorises itself."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if entry != types.uint16:
            return args[0]
        return builder.bitcast(builder.shl(builder.zext(args[0], _INT), _INT(16)), ir.FloatType())

    return types.float32(entry), emit


@intrinsic
def narrowed(typing: Any, array: Any, value: Any) -> Any:
    """One number as an entry of that array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if array.dtype != types.uint16:
            return args[1]
        rounded = builder.add(builder.bitcast(args[1], _INT), _INT(2**15))
        return builder.trunc(builder.lshr(rounded, _INT(16)), ir.IntType(16))

    return array.dtype(array, types.float32), emit


@intrinsic
def prefetch(typing: Any, array: Any, position: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        pointer = builder.bitcast(_address(context, builder, signature, args), cgutils.voidptr_t)
        builder.call(function, [pointer, _INT(0), _INT(3), _INT(1)])

    return types.void(array, types.intp), emit


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """One number in every lane."""
    return vector(types.float32), lambda context, builder, signature, args: _broadcast(builder, args[0])


@intrinsic
def spread(typing: Any, array: Any, position: Any) -> Any:
    """One element of an array in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _broadcast(builder, builder.load(_address(context, builder, signature, args)))

    return vector(array, types.intp), emit


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a × b + c."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f32"), args)

    return vector(vector, vector, vector), emit


def _binary(operation: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def apply(typing: Any, a: Any, b: Any) -> Any:
        return vector(vector, vector), lambda context, builder, signature, args: operation(builder, *args)

    return apply


add = _binary(lambda builder, a, b: builder.fadd(a, b))
subtract = _binary(lambda builder, a, b: builder.fsub(a, b))
multiply = _binary(lambda builder, a, b: builder.fmul(a, b))
divide = _binary(lambda builder, a, b: builder.fdiv(a, b))
minimum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
maximum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


def _summed(builder: Any, vectors: list[Any]) -> Any:
    """Lane i is the sum of the lanes of vector i, for up to LANES vectors. Other lanes are 0."""
    level, span = vectors + [ir.Constant(_VECTOR, [0.0] * LANES)] * (LANES - len(vectors)), 1
    # Each level folds two vectors into one. Folding the narrow spans first keeps most shuffles
    # inside a 128-bit block, where they are cheapest.
    while span < LANES:
        stay = [i + LANES if i & span else i for i in range(LANES)]
        cross = [(i ^ span) + LANES if i & span else i ^ span for i in range(LANES)]
        level = [
            builder.fadd(_shuffle(builder, a, b, stay), _shuffle(builder, a, b, cross))
            for a, b in zip(level[::2], level[1::2], strict=True)
        ]
        span *= 2
    return level[0]


@intrinsic
def store_sums(typing: Any, array: Any, position: Any, vectors: Any) -> Any:
    """Store the sum of each vector of a tuple, then zeros to fill the last vector that is written."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        start, each = _address(context, builder, signature, args), cgutils.unpack_tuple(builder, args[2])
        for first in range(0, len(each), LANES):
            pointer = builder.bitcast(builder.gep(start, [_INT(first)]), _VECTOR.as_pointer())
            builder.store(_summed(builder, each[first : first + LANES]), pointer, align=4)

    return types.void(array, types.intp, vectors), emit
