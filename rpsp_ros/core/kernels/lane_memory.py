"""Moving lanes between arrays and registers."""

from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .simd import FLOATS, INT32, INTS, LANES, VALUES, WIDE_LANES, intrinsic, lane_count, values_of, widened

_MAX_LOCAL_PLANES = 20  # the longest window of fringes fits


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """A pointer to array[index], from the first two arguments. Nothing checks the bounds."""
    array_type, index_type = signature.args[:2]
    indices = zip(cgutils.unpack_tuple(builder, arguments[1]), index_type, strict=True)
    array = context.make_array(array_type)(context, builder, arguments[0])
    position = [context.cast(builder, *index, types.intp) for index in indices]
    return cgutils.get_item_pointer(context, builder, array_type, array, position)


def _lanes_pointer(context: Any, builder: Any, signature: Any, arguments: Any, count: int) -> Any:
    element = context.get_data_type(signature.args[0].dtype)
    address = _address(context, builder, signature, arguments)
    return builder.bitcast(address, ir.VectorType(element, count).as_pointer())


def _as_floats(builder: Any, array: Any, stored: Any) -> Any:
    if array.dtype == types.float32:
        return stored
    count = stored.type.count
    return builder.sitofp(builder.zext(stored, ir.VectorType(INT32, count)), values_of(count).storage)


def _loading(array: Any, index: Any, count: int) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        stored = builder.load(_lanes_pointer(context, builder, signature, arguments, count), align=1)
        return _as_floats(builder, array, stored)

    return (values_of(count)(array, index), generate) if array.layout == "C" else None


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Eight elements of a C-ordered float32 or unsigned array, from the tuple `index` on."""
    return _loading(array, index, LANES)


@intrinsic
def load_wide(_: Any, array: Any, index: Any) -> Any:
    """Sixteen of them: of a cell's local planes, two lines."""
    return _loading(array, index, WIDE_LANES)


@intrinsic
def store(_: Any, array: Any, index: Any, values: Any) -> Any:
    """The reverse of either. For an unsigned array the values must fit, and are rounded down."""
    count = lane_count(values)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        stored = widened(context, builder, arguments[2], values, count)
        if array.dtype != types.float32:
            narrow = ir.VectorType(ir.IntType(array.dtype.bitwidth), count)
            stored = builder.trunc(builder.fptosi(stored, ir.VectorType(INT32, count)), narrow)
        builder.store(stored, _lanes_pointer(context, builder, signature, arguments, count), align=1)

    return (types.void(array, index, values), generate) if array.layout == "C" else None


@intrinsic
def halves(_: Any, wide: Any) -> Any:
    """A wide value's first eight lanes, and its last."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        picks = (INTS(list(range(first, first + LANES))) for first in (0, LANES))
        parts = [builder.shuffle_vector(arguments[0], arguments[0], pick) for pick in picks]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(VALUES, 2)(wide), generate


@intrinsic
def joined(_: Any, first: Any, last: Any) -> Any:
    """The reverse of `halves`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.shuffle_vector(*arguments, ir.VectorType(INT32, WIDE_LANES)(list(range(WIDE_LANES))))

    return values_of(WIDE_LANES)(first, last), generate


@intrinsic
def store_points(_: Any, array: Any, index: Any, x: Any, y: Any, z: Any) -> Any:
    """Each lane's (x, y, z) into a float32 array."""
    count = lane_count(x, y, z)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pair = ir.VectorType(INT32, 2 * count)(list(range(2 * count)))
        order = [axis * count + lane for lane in range(count) for axis in range(3)]
        points = builder.shuffle_vector(
            builder.shuffle_vector(arguments[2], arguments[3], pair),
            builder.shuffle_vector(arguments[4], arguments[4], pair),
            ir.VectorType(INT32, 3 * count)(order),
        )
        builder.store(points, _lanes_pointer(context, builder, signature, arguments, 3 * count), align=1)

    return types.void(array, index, x, y, z), generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start fetching array[index]. A cell reads more lines at once than the hardware's prefetcher follows."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = builder.bitcast(_address(context, builder, signature, arguments), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, INT32, INT32, INT32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, INT32(0), INT32(3), INT32(1)])

    return types.void(array, index), generate


@intrinsic
def local_planes(typing: Any, count: Any) -> Any:
    """An uninitialised (count, 8, 8) float32 array on the stack, where the compiler knows its shape."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        memory = cgutils.alloca_once(builder, FLOATS, size=_MAX_LOCAL_PLANES * LANES)
        memory.align = 4 * WIDE_LANES  # so that no wide load crosses a cache line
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


def _gathered(context: Any, builder: Any, signature: Any, arguments: Any, count: int) -> list[Any]:
    """`count` neighbouring elements for each lane, which one load brings."""
    array, origin = signature.args[0], _address(context, builder, signature, arguments)
    shape = context.make_array(array)(context, builder, arguments[0]).shape
    width = builder.trunc(builder.extract_value(shape, array.ndim - 1), INT32)
    widths = builder.insert_element(INTS(None), width, INT32(0))
    widths = builder.shuffle_vector(widths, widths, INTS(None))
    offsets = builder.mul(builder.fptosi(arguments[2], INTS), widths)
    offsets = builder.add(offsets, builder.fptosi(arguments[3], INTS))
    word = ir.IntType(count * array.dtype.bitwidth)
    words = ir.VectorType(word, LANES)(None)
    for lane in map(INT32, range(LANES)):
        address = builder.gep(origin, [builder.extract_element(offsets, lane)])
        loaded = builder.load(builder.bitcast(address, word.as_pointer()), align=1)
        words = builder.insert_element(words, loaded, lane)
    elements = builder.bitcast(words, ir.VectorType(context.get_data_type(array.dtype), count * LANES))
    picks = (INTS(list(range(first, count * LANES, count))) for first in range(count))
    return [_as_floats(builder, array, builder.shuffle_vector(elements, elements, pick)) for pick in picks]


@intrinsic
def gather(_: Any, array: Any, index: Any, rows: Any, columns: Any) -> Any:
    """Each lane's float32 or unsigned element at `rows` down and `columns` right of array[index]."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _gathered(context, builder, signature, arguments, 1)[0]

    return VALUES(array, index, rows, columns), generate


@intrinsic
def gather_pairs(_: Any, array: Any, index: Any, rows: Any, columns: Any) -> Any:
    """The same, and the elements to their right."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = _gathered(context, builder, signature, arguments, 2)
        return context.make_tuple(builder, signature.return_type, pairs)

    return types.UniTuple(VALUES, 2)(array, index, rows, columns), generate
