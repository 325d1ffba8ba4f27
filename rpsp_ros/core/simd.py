"""Eight float32 lanes as one Numba value, for kernels that the auto-vectoriser gives up on.

LLVM lowers the type to whatever the CPU has. Operators work lane by lane, and take scalars on either side.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from .compiled import FAST_MATH

LANES = 8
Lanes = Any  # for annotations: the values exist in compiled code only

_MAX_LOCAL_PLANES = 20
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INT32 = ir.IntType(32)
_INTS = ir.VectorType(_INT32, LANES)


class _LanesType(types.Type):
    def __init__(self, name: str, storage: ir.Type) -> None:
        self.storage = storage
        super().__init__(name)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes_type: _LanesType) -> None:
        super().__init__(manager, lanes_type, lanes_type.storage)


_values = _LanesType("rpsp_lanes", _FLOATS)
_mask = _LanesType("rpsp_mask", ir.VectorType(ir.IntType(1), LANES))


def _widened(context: Any, builder: Any, value: Any, value_type: Any) -> Any:
    if isinstance(value_type, _LanesType):
        return value
    scalar = context.cast(builder, value, value_type, types.float32)
    first = builder.insert_element(_FLOATS(None), scalar, _INT32(0))
    return builder.shuffle_vector(first, first, _INTS(None))


def _lanewise(emit: Callable[..., Any], result: Any = _values) -> Any:
    """An intrinsic with as many operands as `emit` takes after its builder."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = zip(arguments, signature.args, strict=True)
        return emit(builder, *(_widened(context, builder, *operand) for operand in operands))

    typers: list[Callable[..., Any]] = [
        lambda _: (result(), generate),
        lambda _, a: (result(a), generate),
        lambda _, a, b: (result(a, b), generate),
        lambda _, a, b, c: (result(a, b, c), generate),
    ]
    return intrinsic(typers[emit.__code__.co_argcount - 1])


def _llvm(builder: Any, name: str, *operands: Any, result: ir.Type = _FLOATS) -> Any:
    signature = ir.FunctionType(result, [operand.type for operand in operands])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{LANES}f32")
    return builder.call(function, operands, fastmath=FAST_MATH)


def _binary_operator(symbols: list[Any], emit: Callable[..., Any], result: Any = _values) -> None:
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
lane_numbers = _lanewise(lambda build: _FLOATS([float(lane) for lane in range(LANES)]))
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


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """A pointer to array[index], from the first two arguments. Nothing checks the bounds."""
    array_type, index_type = signature.args[:2]
    indices = zip(cgutils.unpack_tuple(builder, arguments[1]), index_type, strict=True)
    array = context.make_array(array_type)(context, builder, arguments[0])
    position = [context.cast(builder, *index, types.intp) for index in indices]
    return cgutils.get_item_pointer(context, builder, array_type, array, position)


def _lanes_pointer(context: Any, builder: Any, signature: Any, arguments: Any, count: int = LANES) -> Any:
    element = context.get_data_type(signature.args[0].dtype)
    address = _address(context, builder, signature, arguments)
    return builder.bitcast(address, ir.VectorType(element, count).as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Eight elements of a C-ordered float32 or unsigned array, from the tuple `index` on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        stored = builder.load(_lanes_pointer(context, builder, signature, arguments), align=1)
        return (
            stored if array.dtype == types.float32 else builder.sitofp(builder.zext(stored, _INTS), _FLOATS)
        )

    return (_values(array, index), generate) if array.layout == "C" else None


@intrinsic
def store(_: Any, array: Any, index: Any, values: Any) -> Any:
    """The reverse of `load`. For an unsigned array the values must fit, and are rounded down."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        stored = _widened(context, builder, arguments[2], values)
        if array.dtype != types.float32:
            narrow = ir.VectorType(ir.IntType(array.dtype.bitwidth), LANES)
            stored = builder.trunc(builder.fptosi(stored, _INTS), narrow)
        builder.store(stored, _lanes_pointer(context, builder, signature, arguments), align=1)

    return (types.void(array, index, values), generate) if array.layout == "C" else None


@intrinsic
def store_points(_: Any, array: Any, index: Any, x: Any, y: Any, z: Any) -> Any:
    """Eight (x, y, z) triples into a float32 array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pair = ir.VectorType(_INT32, 2 * LANES)(list(range(2 * LANES)))
        order = [axis * LANES + lane for lane in range(LANES) for axis in range(3)]
        points = builder.shuffle_vector(
            builder.shuffle_vector(arguments[2], arguments[3], pair),
            builder.shuffle_vector(arguments[4], arguments[4], pair),
            ir.VectorType(_INT32, 3 * LANES)(order),
        )
        builder.store(points, _lanes_pointer(context, builder, signature, arguments, 3 * LANES), align=1)

    return types.void(array, index, x, y, z), generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start fetching array[index]. A cell reads more lines at once than the hardware's prefetcher follows."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = builder.bitcast(_address(context, builder, signature, arguments), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _INT32(0), _INT32(3), _INT32(1)])

    return types.void(array, index), generate


@intrinsic
def local_planes(typing: Any, count: Any) -> Any:
    """An uninitialised (count, 8, 8) float32 array on the stack, where the compiler knows its shape."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        memory = cgutils.alloca_once(builder, _FLOATS, size=_MAX_LOCAL_PLANES * LANES)
        array = context.make_array(signature.return_type)(context, builder)
        size = partial(context.get_constant, types.intp)
        context.populate_array(
            array,
            data=builder.bitcast(memory, array.data.type),
            shape=[context.cast(builder, arguments[0], count, types.intp), size(LANES), size(LANES)],
            strides=[size(4 * LANES * LANES), size(4 * LANES), size(4)],
            itemsize=size(4),
            meminfo=None,
        )
        return array._getvalue()

    return types.float32[:, :, ::1](count), generate


@intrinsic
def gather(_: Any, array: Any, index: Any, rows: Any, columns: Any) -> Any:
    """Each lane's float32 element at `rows` down and `columns` right of array[index]."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        origin = _address(context, builder, signature, arguments)
        shape = context.make_array(array)(context, builder, arguments[0]).shape
        width = builder.trunc(builder.extract_value(shape, array.ndim - 1), _INT32)
        widths = builder.insert_element(_INTS(None), width, _INT32(0))
        widths = builder.shuffle_vector(widths, widths, _INTS(None))
        offsets = builder.mul(builder.fptosi(arguments[2], _INTS), widths)
        offsets = builder.add(offsets, builder.fptosi(arguments[3], _INTS))
        gathered = _FLOATS(None)
        for lane in map(_INT32, range(LANES)):
            element = builder.load(builder.gep(origin, [builder.extract_element(offsets, lane)]))
            gathered = builder.insert_element(gathered, element, lane)
        return gathered

    return _values(array, index, rows, columns), generate
