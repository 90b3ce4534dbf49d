"""Vectors of floats for numba kernels, as wide as the processor's registers.

numba vectorises one loop at a time, and cannot hold a block of a matrix product in registers. These
intrinsics emit LLVM's portable vector type, which compiles to AVX-512, AVX2 or NEON as the machine allows.
Arrays are C-contiguous float32, addressed by flat position, and nothing checks bounds. `load` and `store` also take
uint16 arrays that hold the upper half of each float: bfloat16, which numpy lacks.

An intrinsic is called at compile time with the numba types of its arguments. It returns its signature, and a
function `emit` that writes its LLVM instructions. A kernel calls it without the first parameter, `typing`.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, register_model

from netbench_methods.bfloat16 import DROPPED_BITS, ROUNDING_OFFSET

_CPU_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES

LINE = 16
"""The number of floats in a cache line. Rows are padded to whole lines."""
LANES = 16 if "+avx512f" in _CPU_FEATURES.split(",") else 8
"""The number of floats in a vector.

A kernel may keep 16 vectors in registers. AVX2 has 16 registers of 8 floats, and NEON 32 of 4.
"""

_INT16 = ir.IntType(16)
_INT32 = ir.IntType(32)
_FLOAT_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INT16_VECTOR = ir.VectorType(_INT16, LANES)
_INT32_VECTOR = ir.VectorType(_INT32, LANES)


class VectorType(types.Type):
    """numba's type for a vector of `LANES` float32 values."""

    def __init__(self) -> None:
        super().__init__(name=f"float32x{LANES}")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    """Tells numba to represent a `VectorType` by LLVM's own vector type."""

    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOAT_VECTOR)


vector = VectorType()


def _emit_address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Return a pointer into an array, for an intrinsic whose first two arguments are the array and a flat position."""
    array_class = context.make_array(signature.args[0])
    array = array_class(context, builder, args[0])
    position = args[1]
    return builder.gep(array.data, [position])


def _emit_shuffle(builder: Any, a: Any, b: Any, lanes: list[int]) -> Any:
    """Return a vector of the chosen lanes. The lanes of `a` are numbered from 0, and those of `b` from `LANES`."""
    return builder.shuffle_vector(a, b, _INT32_VECTOR(lanes))


def _emit_broadcast(builder: Any, value: Any) -> Any:
    undefined = ir.Constant(_FLOAT_VECTOR, ir.Undefined)
    in_first_lane = builder.insert_element(undefined, value, _INT32(0))
    return _emit_shuffle(builder, in_first_lane, in_first_lane, [0] * LANES)


def _in_every_lane(integer: int) -> Any:
    return _INT32_VECTOR([integer] * LANES)


@intrinsic
def load(typing: Any, array: Any, position: Any) -> Any:
    """Return the vector that starts at a flat position of a float32 or bfloat16 array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _emit_address(context, builder, signature, args)
        if array.dtype != types.uint16:
            pointer = builder.bitcast(address, _FLOAT_VECTOR.as_pointer())
            return builder.load(pointer, align=4)

        pointer = builder.bitcast(address, _INT16_VECTOR.as_pointer())
        upper_halves = builder.load(pointer, align=2)
        widened = builder.zext(upper_halves, _INT32_VECTOR)
        bits = builder.shl(widened, _in_every_lane(DROPPED_BITS))
        return builder.bitcast(bits, _FLOAT_VECTOR)

    return vector(array, types.intp), emit


@intrinsic
def store(typing: Any, array: Any, position: Any, value: Any) -> Any:
    """Write a vector at a flat position of a float32 or bfloat16 array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        stored = args[2]
        if array.dtype == types.uint16:
            bits = builder.bitcast(stored, _INT32_VECTOR)
            rounded = builder.add(bits, _in_every_lane(ROUNDING_OFFSET))
            upper_halves = builder.lshr(rounded, _in_every_lane(DROPPED_BITS))
            stored = builder.trunc(upper_halves, _INT16_VECTOR)

        address = _emit_address(context, builder, signature, args)
        pointer = builder.bitcast(address, stored.type.as_pointer())
        builder.store(stored, pointer, align=array.dtype.bitwidth // 8)

    return types.void(array, types.intp, vector), emit


@intrinsic
def decode(typing: Any, entry: Any) -> Any:
    """Return one entry of a float32 or bfloat16 array as float32, for loops that the compiler vectorises itself."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if entry != types.uint16:
            return args[0]
        widened = builder.zext(args[0], _INT32)
        bits = builder.shl(widened, _INT32(DROPPED_BITS))
        return builder.bitcast(bits, ir.FloatType())

    return types.float32(entry), emit


@intrinsic
def encode_for(typing: Any, array: Any, value: Any) -> Any:
    """Return one number in the form of an entry of a float32 or bfloat16 array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if array.dtype != types.uint16:
            return args[1]
        bits = builder.bitcast(args[1], _INT32)
        rounded = builder.add(bits, _INT32(ROUNDING_OFFSET))
        upper_half = builder.lshr(rounded, _INT32(DROPPED_BITS))
        return builder.trunc(upper_half, _INT16)

    return array.dtype(array, types.float32), emit


@intrinsic
def prefetch(typing: Any, array: Any, position: Any) -> Any:
    """Ask the processor to bring the line at a flat position into its cache, without waiting for the line."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        function_type = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
        address = _emit_address(context, builder, signature, args)
        pointer = builder.bitcast(address, cgutils.voidptr_t)
        for_reading = _INT32(0)
        highest_locality = _INT32(3)
        data_cache = _INT32(1)
        builder.call(function, [pointer, for_reading, highest_locality, data_cache])

    return types.void(array, types.intp), emit


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """Return a vector with one number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _emit_broadcast(builder, args[0])

    return vector(types.float32), emit


@intrinsic
def load_splat(typing: Any, array: Any, position: Any) -> Any:
    """Return a vector with one entry of a float32 array in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _emit_address(context, builder, signature, args)
        return _emit_broadcast(builder, builder.load(address))

    return vector(array, types.intp), emit


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a × b + c in each lane, as a fused multiply-add where the processor has one."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        function_type = ir.FunctionType(_FLOAT_VECTOR, [_FLOAT_VECTOR] * 3)
        function = cgutils.get_or_insert_function(builder.module, function_type, f"llvm.fmuladd.v{LANES}f32")
        return builder.call(function, args)

    return vector(vector, vector, vector), emit


def _lanewise(emit_operation: Callable[[Any, Any, Any], Any]) -> Any:
    """Return the intrinsic on two vectors whose instructions `emit_operation(builder, a, b)` writes."""

    @intrinsic
    def apply(typing: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return emit_operation(builder, *args)

        return vector(vector, vector), emit

    return apply


def _emit_minimum(builder: Any, a: Any, b: Any) -> Any:
    a_is_smaller = builder.fcmp_ordered("<", a, b)
    return builder.select(a_is_smaller, a, b)


def _emit_maximum(builder: Any, a: Any, b: Any) -> Any:
    a_is_larger = builder.fcmp_ordered(">", a, b)
    return builder.select(a_is_larger, a, b)


add = _lanewise(ir.IRBuilder.fadd)
subtract = _lanewise(ir.IRBuilder.fsub)
multiply = _lanewise(ir.IRBuilder.fmul)
divide = _lanewise(ir.IRBuilder.fdiv)
minimum = _lanewise(_emit_minimum)
maximum = _lanewise(_emit_maximum)


def _emit_sums(builder: Any, vectors: list[Any]) -> Any:
    """Return a vector whose lane i is the sum of the lanes of vector i, for up to `LANES` vectors. Others are 0."""
    zero = ir.Constant(_FLOAT_VECTOR, [0.0] * LANES)
    padding = [zero] * (LANES - len(vectors))
    level = vectors + padding

    # Each level folds pairs of vectors into one. Folding the narrow spans first keeps most shuffles
    # inside a 128-bit block, where they are cheapest.
    span = 1
    while span < LANES:
        # A lane of the folded vector adds two lanes, `span` apart, of the same vector of the pair.
        same_lanes = []
        partner_lanes = []
        for lane in range(LANES):
            vector_start = LANES if lane & span else 0
            same_lanes.append(vector_start + lane)
            partner_lanes.append(vector_start + (lane ^ span))

        folded = []
        for a, b in zip(level[::2], level[1::2], strict=True):
            same = _emit_shuffle(builder, a, b, same_lanes)
            partners = _emit_shuffle(builder, a, b, partner_lanes)
            folded.append(builder.fadd(same, partners))
        level = folded
        span *= 2
    return level[0]


@intrinsic
def store_sums(typing: Any, array: Any, position: Any, vectors: Any) -> Any:
    """Store the sum of each vector of a tuple, then zeros to fill the last vector that is written."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        start = _emit_address(context, builder, signature, args)
        summands = cgutils.unpack_tuple(builder, args[2])
        for first in range(0, len(summands), LANES):
            address = builder.gep(start, [_INT32(first)])
            pointer = builder.bitcast(address, _FLOAT_VECTOR.as_pointer())
            sums = _emit_sums(builder, summands[first : first + LANES])
            builder.store(sums, pointer, align=4)

    return types.void(array, types.intp, vectors), emit
