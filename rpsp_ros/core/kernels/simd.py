"""Eight float32 lanes as one Numba value, for kernels that the auto-vectoriser gives up on.

LLVM lowers the type to whatever the CPU has. Operators work lane by lane, and take scalars on either side.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from .compiled import FAST_MATH

LANES = 8
Lanes = Any  # for annotations: the values exist in compiled code only
intrinsic: Any = extending.intrinsic  # its stubs drop one argument too many

FLOATS = ir.VectorType(ir.FloatType(), LANES)
INT32 = ir.IntType(32)
INTS = ir.VectorType(INT32, LANES)


class _LanesType(types.Type):
    def __init__(self, name: str, storage: ir.Type) -> None:
        self.storage = storage
        super().__init__(name)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes_type: _LanesType) -> None:
        super().__init__(manager, lanes_type, lanes_type.storage)


VALUES = _LanesType("rpsp_lanes", FLOATS)
_mask = _LanesType("rpsp_mask", ir.VectorType(ir.IntType(1), LANES))


def widened(context: Any, builder: Any, value: Any, value_type: Any) -> Any:
    if isinstance(value_type, _LanesType):
        return value
    scalar = context.cast(builder, value, value_type, types.float32)
    first = builder.insert_element(FLOATS(None), scalar, INT32(0))
    return builder.shuffle_vector(first, first, INTS(None))


def _lanewise(emit: Callable[..., Any], result: Any = VALUES) -> Any:
    """An intrinsic with as many operands as `emit` takes after its builder."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = zip(arguments, signature.args, strict=True)
        return emit(builder, *(widened(context, builder, *operand) for operand in operands))

    typers: list[Callable[..., Any]] = [
        lambda _: (result(), generate),
        lambda _, a: (result(a), generate),
        lambda _, a, b: (result(a, b), generate),
        lambda _, a, b, c: (result(a, b, c), generate),
    ]
    return intrinsic(typers[emit.__code__.co_argcount - 1])


def _llvm(builder: Any, name: str, *operands: Any, result: ir.Type = FLOATS) -> Any:
    signature = ir.FunctionType(result, [operand.type for operand in operands])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{LANES}f32")
    return builder.call(function, operands, fastmath=FAST_MATH)


def _binary_operator(symbols: list[Any], emit: Callable[..., Any], result: Any = VALUES) -> None:
    function = _lanewise(emit, result)

    def select(a: Any, b: Any) -> Any:
        return (lambda a, b: function(a, b)) if _LanesType in (type(a), type(b)) else None

    for symbol in symbols:
        overload(symbol, strict=False, jit_options={"forceinline": True})(select)


_binary_operator([operator.add, operator.iadd], lambda build, a, b: build.fadd(a, b, flags=FAST_MATH))
_binary_operator([operator.sub, operator.isub], lambda build, a, b: build.fsub(a, b, flags=FAST_MATH))
_binary_operator([operator.mul, operator.imul], lambda build, a, b: build.fmul(a, b, flags=FAST_MATH))
_binary_operator([operator.truediv], lambda build, a, b: build.fdiv(a, b, flags=FAST_MATH))
_binary_operator([operator.lt], lambda build, a, b: build.fcmp_ordered("<", a, b), _mask)
_binary_operator([operator.gt], lambda build, a, b: build.fcmp_ordered(">", a, b), _mask)
_binary_operator([operator.and_], lambda build, a, b: build.and_(a, b), _mask)
_binary_operator([operator.or_], lambda build, a, b: build.or_(a, b), _mask)

spread = _lanewise(lambda build, value: value)
lane_numbers = _lanewise(lambda build: FLOATS([float(lane) for lane in range(LANES)]))
where = _lanewise(lambda build, mask, a, b: build.select(mask, a, b))
is_number = _lanewise(lambda build, a: build.fcmp_ordered("==", a, a), _mask)
# Where the first operand is NaN these give the second, which makes them the way to clamp NaN too.
minimum = _lanewise(lambda build, a, b: build.select(build.fcmp_ordered("<", a, b), a, b))
maximum = _lanewise(lambda build, a, b: build.select(build.fcmp_ordered(">", a, b), a, b))
absolute = _lanewise(lambda build, a: _llvm(build, "fabs", a))
sqrt = _lanewise(lambda build, a: _llvm(build, "sqrt", a))
floor = _lanewise(lambda build, a: _llvm(build, "floor", a))
nearest = _lanewise(lambda build, a: _llvm(build, "rint", a))
total = _lanewise(
    lambda build, a: _llvm(build, "vector.reduce.fadd", ir.FloatType()(0), a, result=ir.FloatType()),
    types.float32,
)
largest = _lanewise(
    lambda build, a: _llvm(build, "vector.reduce.fmax", a, result=ir.FloatType()), types.float32
)
