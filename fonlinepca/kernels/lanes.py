"""Eight doubles at a time, for compiled code.

LLVM's own vectoriser spends more on entering and leaving a short loop than in it, and cannot be
told to prefetch. These few operations are portable: LLVM splits them to suit the processor.
Indices count elements from the start of a contiguous array, and are not checked. Lanes add,
subtract and multiply, with each other or with a number.
"""

import operator
from collections.abc import Callable
from itertools import accumulate
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_jitable, register_model
from numpy.typing import NDArray

from fonlinepca._types import Array
from fonlinepca.kernels.compiling import Typed, operation

LANES = 8
VECTOR = ir.VectorType(ir.DoubleType(), LANES)
INT32 = ir.IntType(32)

Lanes = Any
"""In annotations: a group of lanes, which exists only in compiled code."""


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("fonlinepca_lanes")


@register_model(LanesType)
class LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, VECTOR)


lanes = LanesType()


@register_jitable
def whole_lanes(count: Any) -> Any:
    """Rounded up to whole groups of lanes."""
    return -(-count // LANES) * LANES


@register_jitable
def aligned_zeros(size: int) -> Array:
    """Zeros that start on a cache line, so that no group of lanes straddles two."""
    zeros = np.zeros(size + LANES)
    skip = -(np.int64(zeros.ctypes.data) // 8) % LANES
    return zeros[skip : skip + size]


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """The array in C order. Users' arrays may be read-only or not: this compiles once for both."""
    view = np.ascontiguousarray(array).view()
    view.setflags(write=False)
    return view


def _some(array: Any, at: int, count: int) -> Any:
    part = array.reshape(-1)[at : at + min(max(count, 0), LANES)]
    return np.append(part, np.zeros(LANES - len(part)))


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    if signature.args[0].layout != "C":
        raise TypeError(f"Lanes need an array in C order; got {signature.args[0]}.")
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    group = ir.VectorType(context.get_value_type(signature.args[0].dtype), LANES)
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), group.as_pointer())


def _splat(builder: Any, number: Any) -> Any:
    first = builder.insert_element(
        ir.VectorType(number.type, LANES)(ir.Undefined), number, INT32(0)
    )
    return builder.shuffle_vector(first, first, ir.VectorType(INT32, LANES)(None))


def _first(builder: Any, count: Any) -> Any:
    limits = _splat(builder, count)
    return builder.icmp_signed("<", limits.type(list(range(LANES))), limits)


def _call(builder: Any, name: str, result: Any, *arguments: Any, **flags: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, name), arguments, **flags
    )


@operation(lambda array, at: array.reshape(-1)[at : at + LANES].copy())
def load(typing: Any, array: Any, at: Any) -> Typed:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, arguments), align=8)

    return lanes(array, types.intp), generate


@operation(_some)
def load_some(typing: Any, array: Any, at: Any, count: Any) -> Typed:
    """From float64 or float32. Lanes from ``count`` on are zero, and their memory is not read."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _pointer(context, builder, signature, arguments)
        stored = ir.VectorType(context.get_value_type(array.dtype), LANES)
        wanted = _first(builder, arguments[2])
        name = f"llvm.masked.load.v{LANES}f{array.dtype.bitwidth}.p0"
        value = _call(builder, name, stored, pointer, INT32(1), wanted, stored(None))
        return value if stored == VECTOR else builder.fpext(value, VECTOR)

    return lanes(array, types.intp, types.intp), generate


@operation(lambda array, at, value: array.put(range(at, at + LANES), value))
def store(typing: Any, array: Any, at: Any, value: Any) -> Typed:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _pointer(context, builder, signature, arguments), align=8)

    return types.none(array, types.intp, lanes), generate


@operation(lambda array, at, value, count: array.put(range(at, at + min(count, LANES)), value))
def store_some(typing: Any, array: Any, at: Any, value: Any, count: Any) -> Typed:
    """The first ``count`` lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = _pointer(context, builder, signature, arguments)
        name = f"llvm.masked.store.v{LANES}f64.p0"
        wanted = _first(builder, arguments[3])
        _call(builder, name, ir.VoidType(), arguments[2], pointer, INT32(1), wanted)

    return types.none(array, types.intp, lanes, types.intp), generate


@operation(lambda array, at: None)
def prefetch(typing: Any, array: Any, at: Any) -> Typed:
    """Ask for a cache line to be brought near. Past the array's end, this is harmless."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = builder.bitcast(
            _pointer(context, builder, signature, arguments), cgutils.voidptr_t
        )
        for_reading = INT32(0)
        into_level_2 = INT32(2)
        of_data = INT32(1)
        _call(
            builder, "llvm.prefetch.p0", ir.VoidType(), pointer, for_reading, into_level_2, of_data
        )

    return types.none(array, types.intp), generate


@operation(lambda number: np.full(LANES, number))
def splat(typing: Any, number: Any) -> Typed:
    """The number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _splat(builder, arguments[0])

    return lanes(types.float64), generate


@operation(lambda values, others: np.where(np.isnan(values), 0.0, others))
def where_known(typing: Any, values: Any, others: Any) -> Typed:
    """``others``, with zeros where ``values`` are NaN."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        known = builder.fcmp_ordered("==", arguments[0], arguments[0])
        return builder.select(known, arguments[1], VECTOR(None))

    return lanes(lanes, lanes), generate


@operation(lambda array, at, shape: array.reshape(-1)[at : at + np.prod(shape)].reshape(shape))
def window(typing: Any, array: Any, at: Any, shape: Any) -> Typed:
    """A view of doubles with this shape, from ``at`` on. It must not outlive ``array``.

    ``reshape`` would call a function, which in an inner loop costs more than the arithmetic.
    """
    kind = types.Array(types.float64, len(shape), "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _pointer(context, builder, signature, arguments)
        data = builder.bitcast(pointer, ir.DoubleType().as_pointer())
        sizes = cgutils.unpack_tuple(builder, arguments[2])
        item = cgutils.intp_t(8)
        strides = [*accumulate(sizes[:0:-1], builder.mul, initial=item)][::-1]
        view = context.make_array(kind)(context, builder)
        context.populate_array(
            view, data=data, shape=sizes, strides=strides, itemsize=item, meminfo=None
        )
        return view._getvalue()

    return kind(array, types.intp, types.UniTuple(types.intp, len(shape))), generate


@operation(np.sum)
def total(typing: Any, value: Any) -> Typed:
    """The sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        name = f"llvm.vector.reduce.fadd.v{LANES}f64"
        zero = ir.DoubleType()(-0.0)
        return _call(builder, name, ir.DoubleType(), zero, arguments[0], fastmath=("reassoc",))

    return types.float64(lanes), generate


def _arithmetic(sign: Callable[[Any, Any], Any], instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Typed:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            sides = (x if x.type == VECTOR else _splat(builder, x) for x in arguments)
            return getattr(builder, instruction)(*sides, flags=("contract",))

        return lanes(*(lanes if x == lanes else types.float64 for x in (left, right))), generate

    @overload(sign)
    def of_lanes(left: Any, right: Any) -> Any:
        def applied(left: Any, right: Any) -> Any:
            return apply(left, right)

        return applied if lanes in (left, right) else None


_arithmetic(operator.add, "fadd")
_arithmetic(operator.sub, "fsub")
_arithmetic(operator.mul, "fmul")
