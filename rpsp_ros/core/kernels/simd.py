"""Eight float32 lanes as one Numba value, for kernels that the auto-vectoriser gives up on.

LLVM lowers the type to whatever the CPU has. Operators work lane by lane, and take scalars on either side.
A wide value has sixteen lanes. Where a kernel waits on a long chain of steps, its two halves fill the gaps.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from .compiled import FAST_MATH

LANES, WIDE_LANES = 8, 16
Lanes = Any  # for annotations: the values exist in compiled code only
intrinsic: Any = extending.intrinsic  # its stubs drop one argument too many

FLOATS = ir.VectorType(ir.FloatType(), LANES)
INT32 = ir.IntType(32)
INTS = ir.VectorType(INT32, LANES)


class _LanesType(types.Type):
    def __init__(self, element: ir.Type, count: int) -> None:
        self.count, self.storage = count, ir.VectorType(element, count)
        super().__init__(f"rpsp_{count}_lanes_of_{element}")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes_type: _LanesType) -> None:
        super().__init__(manager, lanes_type, lanes_type.storage)


values_of = partial(_LanesType, ir.FloatType())
_mask_of = partial(_LanesType, ir.IntType(1))
VALUES = values_of(LANES)


def lane_count(*operands: Any, default: int = LANES) -> int:
    """That of the types which have lanes. It must be the same for all."""
    [count] = {operand.count for operand in operands if isinstance(operand, _LanesType)} or {default}
    return count


def widened(context: Any, builder: Any, value: Any, value_type: Any, count: int) -> Any:
    if isinstance(value_type, _LanesType):
        return value
    scalar = context.cast(builder, value, value_type, types.float32)
    first = builder.insert_element(values_of(count).storage(None), scalar, INT32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(INT32, count)(None))


def _lanewise(emit: Callable[..., Any], result: Any = values_of, default: int = LANES) -> Any:
    """An intrinsic with as many operands as `emit` takes after its builder."""

    def typed(*operands: Any) -> Any:
        count = lane_count(*operands, default=default)

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pairs = zip(arguments, signature.args, strict=True)
            return emit(builder, *(widened(context, builder, *pair, count) for pair in pairs))

        return result(count)(*operands), generate

    typers: list[Callable[..., Any]] = [
        lambda _: typed(),
        lambda _, a: typed(a),
        lambda _, a, b: typed(a, b),
        lambda _, a, b, c: typed(a, b, c),
    ]
    return intrinsic(typers[emit.__code__.co_argcount - 1])


def _llvm(builder: Any, name: str, *operands: Any, result: ir.Type | None = None) -> Any:
    lanes = operands[-1].type
    signature = ir.FunctionType(result or lanes, [operand.type for operand in operands])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{lanes.count}f32")
    return builder.call(function, operands, fastmath=FAST_MATH)


def _largest(builder: Any, lanes: Any) -> Any:
    """By halving. LLVM's own reduction goes lane by lane, to allow for NaN."""
    count = lanes.type.count
    for distance in (count >> level for level in range(1, count.bit_length())):
        partners = ir.VectorType(INT32, count)([lane ^ distance for lane in range(count)])
        other = builder.shuffle_vector(lanes, lanes, partners)
        lanes = builder.select(builder.fcmp_ordered(">", lanes, other), lanes, other)
    return builder.extract_element(lanes, INT32(0))


def _any_lane(builder: Any, mask: Any) -> Any:
    bits = builder.bitcast(mask, ir.IntType(mask.type.count))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _scalar(_: int) -> Any:
    return types.float32


def _binary_operator(symbols: list[Any], emit: Callable[..., Any], result: Any = values_of) -> None:
    function = _lanewise(emit, result)

    def select(a: Any, b: Any) -> Any:
        return (lambda a, b: function(a, b)) if _LanesType in (type(a), type(b)) else None

    for symbol in symbols:
        overload(symbol, strict=False, jit_options={"forceinline": True})(select)


_binary_operator([operator.add, operator.iadd], lambda build, a, b: build.fadd(a, b, flags=FAST_MATH))
_binary_operator([operator.sub, operator.isub], lambda build, a, b: build.fsub(a, b, flags=FAST_MATH))
_binary_operator([operator.mul, operator.imul], lambda build, a, b: build.fmul(a, b, flags=FAST_MATH))
_binary_operator([operator.truediv], lambda build, a, b: build.fdiv(a, b, flags=FAST_MATH))
_binary_operator([operator.lt], lambda build, a, b: build.fcmp_ordered("<", a, b), _mask_of)
_binary_operator([operator.gt], lambda build, a, b: build.fcmp_ordered(">", a, b), _mask_of)
_binary_operator([operator.and_], lambda build, a, b: build.and_(a, b), _mask_of)
_binary_operator([operator.or_], lambda build, a, b: build.or_(a, b), _mask_of)

spread = _lanewise(lambda build, value: value)
spread_wide = _lanewise(lambda build, value: value, default=WIDE_LANES)
lane_numbers = _lanewise(lambda build: FLOATS([float(lane) for lane in range(LANES)]))
where = _lanewise(lambda build, mask, a, b: build.select(mask, a, b))
is_number = _lanewise(lambda build, a: build.fcmp_ordered("==", a, a), _mask_of)
# Where the first operand is NaN these give the second, which makes them the way to clamp NaN too.
minimum = _lanewise(lambda build, a, b: build.select(build.fcmp_ordered("<", a, b), a, b))
maximum = _lanewise(lambda build, a, b: build.select(build.fcmp_ordered(">", a, b), a, b))
absolute = _lanewise(lambda build, a: _llvm(build, "fabs", a))
sqrt = _lanewise(lambda build, a: _llvm(build, "sqrt", a))
floor = _lanewise(lambda build, a: _llvm(build, "floor", a))
nearest = _lanewise(lambda build, a: _llvm(build, "rint", a))
total = _lanewise(
    lambda build, a: _llvm(build, "vector.reduce.fadd", ir.FloatType()(0), a, result=ir.FloatType()),
    _scalar,
)
any_lane = _lanewise(_any_lane, lambda _: types.boolean)
largest = _lanewise(_largest, _scalar)  # of lanes that hold no NaN
