"""Eight doubles at a time, for compiled code.

LLVM's own vectoriser spends more on entering and leaving a short loop than in it, and cannot be
told to prefetch. These few operations are portable: LLVM splits them to suit the processor.
Indices count elements from the start of a contiguous array, and are not checked.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 8
VECTOR = ir.VectorType(ir.DoubleType(), LANES)
INT32 = ir.IntType(32)

Typed = tuple[Any, Callable[..., Any]]  # an intrinsic's signature, and what generates its code


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("fonlinepca_lanes")


@register_model(LanesType)
class LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, VECTOR)


lanes = LanesType()


def _operation(plain: Callable[..., Any]) -> Callable[[Any], Any]:
    """An intrinsic, which does what ``plain`` does. That stands in where compiling is disabled."""
    return lambda function: plain if config.DISABLE_JIT else intrinsic(function)


def _some(array: Any, at: int, count: int) -> Any:
    part = array.reshape(-1)[at : at + min(max(count, 0), LANES)]
    return np.append(part, np.zeros(LANES - len(part)))


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    group = ir.VectorType(context.get_value_type(signature.args[0].dtype), LANES)
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), group.as_pointer())


def _splat(builder: Any, number: Any) -> Any:
    first = builder.insert_element(
        ir.VectorType(number.type, LANES)(ir.Undefined), number, INT32(0)
    )
    return builder.shuffle_vector(first, first, ir.VectorType(INT32, LANES)(None))


def _call(builder: Any, name: str, result: Any, *arguments: Any, **flags: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, name), arguments, **flags
    )


@_operation(lambda array, at: array.reshape(-1)[at : at + LANES].copy())
def load(typing: Any, array: Any, at: Any) -> Typed:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, arguments), align=8)

    return lanes(array, types.intp), generate


@_operation(_some)
def load_some(typing: Any, array: Any, at: Any, count: Any) -> Typed:
    """From float64 or float32. Lanes from ``count`` on are zero, and their memory is not read."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _pointer(context, builder, signature, arguments)
        stored = ir.VectorType(context.get_value_type(array.dtype), LANES)
        limits = _splat(builder, arguments[2])
        wanted = builder.icmp_signed("<", limits.type(list(range(LANES))), limits)
        name = f"llvm.masked.load.v{LANES}f{array.dtype.bitwidth}.p0"
        value = _call(builder, name, stored, pointer, INT32(1), wanted, stored(None))
        return value if stored == VECTOR else builder.fpext(value, VECTOR)

    return lanes(array, types.intp, types.intp), generate


@_operation(lambda array, at, value: array.put(range(at, at + LANES), value))
def store(typing: Any, array: Any, at: Any, value: Any) -> Typed:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _pointer(context, builder, signature, arguments), align=8)

    return types.none(array, types.intp, lanes), generate


@_operation(lambda array, at: None)
def prefetch(typing: Any, array: Any, at: Any) -> Typed:
    """Ask for a cache line to be brought near. Past the array's end, this is harmless."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = builder.bitcast(
            _pointer(context, builder, signature, arguments), cgutils.voidptr_t
        )
        for_reading, into_level_2, of_data = INT32(0), INT32(2), INT32(1)
        _call(
            builder, "llvm.prefetch.p0", ir.VoidType(), pointer, for_reading, into_level_2, of_data
        )

    return types.none(array, types.intp), generate


@_operation(lambda number: np.full(LANES, number))
def splat(typing: Any, number: Any) -> Typed:
    """The number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _splat(builder, arguments[0])

    return lanes(types.float64), generate


@_operation(lambda a, b, c: a * b + c)
def multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Typed:
    """``a * b + c``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, f"llvm.fmuladd.v{LANES}f64", VECTOR, *arguments)

    return lanes(lanes, lanes, lanes), generate


@_operation(np.sum)
def total(typing: Any, value: Any) -> Typed:
    """The sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        name, zero = f"llvm.vector.reduce.fadd.v{LANES}f64", ir.DoubleType()(-0.0)
        return _call(builder, name, ir.DoubleType(), zero, arguments[0], fastmath=("reassoc",))

    return types.float64(lanes), generate
