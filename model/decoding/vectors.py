"""LLVM vectors as Numba values, so that the kernels above read like NumPy code.

Numba widens small integers and leaves vectorising to chance. A `Vector` keeps its element type
under the arithmetic, bitwise and comparison operators, and a scalar operand is broadcast. LLVM
splits it over whatever registers the CPU has. Only `fma` is fused and nothing is reassociated, so
results are the same on every CPU. Bitwise operators act on the bits of floats. No access is
bounds-checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, typeof, types
from numba.core import cgutils
from numba.extending import (
    lower_builtin,
    models,
    register_jitable,
    register_model,
    type_callable,
)

from esrl.model.support.kernels import cached_njit

LANES = 64

# Kernels allocate nothing, so reference counting would only slow their loops.
OPTIONS: Any = {"error_model": "numpy", "_nrt": False}
kernel: Any = cached_njit(nogil=True, **OPTIONS)
inline: Any = register_jitable(forceinline=True, **OPTIONS)
# Callers leave out an intrinsic's first parameter, which type checkers cannot follow.
intrinsic: Any = extending.intrinsic


class Bound:
    """A kernel for a caller whose arguments always have the same types, which are not checked.

    Numba works out the type of a named tuple in Python, at every call. That can take longer than
    decoding a frame.
    """

    def __init__(self, function: Any) -> None:
        self._function, self._compiled = function, None

    def __call__(self, *arguments: Any) -> Any:
        compiled = self._compiled or self._function.compile(tuple(map(typeof, arguments)))
        self._compiled = compiled
        return compiled(*arguments)

    def __reduce__(self) -> Any:
        return Bound, (self._function,)


class Vector(types.Type):
    """``lanes`` values of one scalar type; booleans make a mask."""

    def __init__(self, dtype: Any, lanes: int = LANES) -> None:
        self.dtype, self.lanes = dtype, lanes
        self.is_float = isinstance(dtype, types.Float)
        self.is_signed = getattr(dtype, "signed", False)
        self.width = getattr(dtype, "bitwidth", 1)
        self.bits = ir.VectorType(ir.IntType(self.width), lanes)
        real = ir.DoubleType() if self.width == 64 else ir.FloatType()
        self.llvm = ir.VectorType(real, lanes) if self.is_float else self.bits
        super().__init__(f"Vector({dtype}, {lanes})")

    def of(self, dtype: Any) -> "Vector":
        """As many lanes of another type."""
        return Vector(dtype, self.lanes)


MASK = Vector(types.boolean)


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, kind.llvm)


def _broadcast(context: Any, builder: Any, value: Any, given: Any, kind: Vector) -> Any:
    if isinstance(given, Vector):
        return value
    scalar = context.cast(builder, value, given, kind.dtype)
    first = builder.insert_element(kind.llvm(None), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), kind.lanes)(None))


def _call(builder: Any, name: str, kind: Vector, *values: Any) -> Any:
    name = f"llvm.{name}.v{kind.lanes}{'f' if kind.is_float else 'i'}{kind.width}"
    signature = ir.FunctionType(kind.llvm, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def _binary(function: Any, emit: Callable[..., Any], to_mask: bool = False) -> None:
    @type_callable(function)
    def _type(context: Any) -> Any:
        def typer(a: Any, b: Any) -> Any:
            kinds = {kind for kind in (a, b) if isinstance(kind, Vector)}
            if len(kinds) != 1:
                return None
            return kinds.pop().of(types.boolean) if to_mask else kinds.pop()

        return typer

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = next(kind for kind in signature.args if isinstance(kind, Vector))
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, kind, *(_broadcast(context, builder, *pair, kind) for pair in pairs))

    for pair in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(function, *pair)(lower)


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, kind, a, b: getattr(builder, "f" * kind.is_float + name)(a, b)


def _bitwise(name: str) -> Callable[..., Any]:
    def emit(builder: Any, kind: Vector, *values: Any) -> Any:
        bits = (builder.bitcast(value, kind.bits) for value in values)
        return builder.bitcast(getattr(builder, name)(*bits), kind.llvm)

    return emit


def _compare(symbol: str) -> Callable[..., Any]:
    def emit(builder: Any, kind: Vector, a: Any, b: Any) -> Any:
        if kind.is_float:
            return builder.fcmp_ordered(symbol, a, b)
        return (builder.icmp_signed if kind.is_signed else builder.icmp_unsigned)(symbol, a, b)

    return emit


def _extreme(symbol: str) -> Callable[..., Any]:
    return lambda builder, kind, a, b: builder.select(_compare(symbol)(builder, kind, a, b), a, b)


def _shift_right(builder: Any, kind: Vector, a: Any, b: Any) -> Any:
    return (builder.ashr if kind.is_signed else builder.lshr)(a, b)


def minimum(a: Any, b: Any) -> Any:
    """The lesser in each lane. Compiled code only."""
    raise NotImplementedError


def maximum(a: Any, b: Any) -> Any:
    """The greater in each lane. Compiled code only."""
    raise NotImplementedError


for _name in ("add", "sub", "mul"):
    _binary(getattr(operator, _name), _arithmetic(_name))
for _name in ("and_", "or_", "xor"):
    _binary(getattr(operator, _name), _bitwise(_name))
_binary(operator.truediv, _arithmetic("div"))
_binary(operator.lshift, _bitwise("shl"))
_binary(operator.rshift, _shift_right)
_binary(operator.lt, _compare("<"), to_mask=True)
_binary(operator.eq, _compare("=="), to_mask=True)
_binary(minimum, _extreme("<"))
_binary(maximum, _extreme(">"))


def _address(context: Any, builder: Any, signature: Any, values: Any, kind: Vector) -> Any:
    array, index = signature.args[:2]
    data = context.make_array(array)(context, builder, values[0]).data
    address = builder.gep(data, [context.cast(builder, values[1], index, types.intp)])
    return builder.bitcast(address, kind.llvm.as_pointer())


def vector_sources(lanes: int) -> tuple[Any, Any]:
    """`load` and `full` for vectors of this many lanes. The other functions take any."""

    @intrinsic
    def load(typing: Any, array: Any, index: Any) -> Any:
        """The vector that starts at a flat index of a contiguous array."""
        kind = Vector(array.dtype, lanes)

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.load(_address(context, builder, signature, values, kind), align=1)

        return kind(array, index), emit

    @intrinsic
    def full(typing: Any, like: Any, value: Any) -> Any:
        """``value`` in every lane, with the element type of an array, a vector or a class."""
        kind = Vector(like.dtype, lanes)

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return _broadcast(context, builder, values[1], signature.args[1], kind)

        return kind(like, value), emit

    return load, full


load, full = vector_sources(LANES)


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector at a flat index of a contiguous array."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values, signature.args[2])
        builder.store(values[2], address, align=1)

    return types.void(array, index, vector.of(array.dtype)), emit


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a × b + c, rounded once. b and c may be scalars."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return _call(builder, "fma", a, *(_broadcast(context, builder, *p, a) for p in pairs))

    return a(a, b, c), emit


def _shuffles(order: Callable[[int], list[int]]) -> Any:
    """An intrinsic that makes two vectors of two, with their lanes in this order."""

    def shuffled(typing: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            lanes, index = order(a.lanes), ir.VectorType(ir.IntType(32), a.lanes)
            halves = index(lanes[: a.lanes]), index(lanes[a.lanes :])
            both = [builder.shuffle_vector(*values, half) for half in halves]
            return context.make_tuple(builder, signature.return_type, both)

        return types.UniTuple(a, 2)(a, a), emit

    return intrinsic(shuffled)


# The lanes of two vectors in turn, and the inverse: the even lanes and the odd ones.
zipped = _shuffles(lambda lanes: [at // 2 + at % 2 * lanes for at in range(2 * lanes)])
unzipped = _shuffles(lambda lanes: [*range(0, 2 * lanes, 2), *range(1, 2 * lanes, 2)])


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """Lanes of ``chosen`` where the mask is set, else of ``other``."""
    signature = chosen(chosen.of(types.boolean), chosen, chosen)
    return signature, lambda _, builder, __, values: builder.select(*values)


@intrinsic
def view(typing: Any, vector: Any, like: Any) -> Any:
    """The same bits as another element type of the same width."""
    kind = vector.of(like.dtype)
    return kind(vector, like), lambda _, builder, __, values: builder.bitcast(values[0], kind.llvm)


@intrinsic
def convert(typing: Any, vector: Any, like: Any) -> Any:
    """The same values as another element type; floats convert to signed integers by truncating."""
    kind = vector.of(like.dtype)
    if kind.is_float != vector.is_float:
        name = "sitofp" if kind.is_float else "fptosi"
    elif kind.is_float:
        name = "fptrunc" if kind.width < vector.width else "fpext"
    elif kind.width < vector.width:
        name = "trunc"
    else:
        name = "sext" if vector.is_signed else "zext"

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, name)(values[0], kind.llvm)

    return kind(vector, like), emit


@intrinsic
def magnitude(typing: Any, vector: Any) -> Any:
    """Absolute values; those of int8 are uint8, so that -128 has one."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if vector.is_float:
            return _call(builder, "fabs", vector, *values)
        return _call(builder, "abs", vector, *values, cgutils.false_bit)

    return (vector if vector.is_float else vector.of(types.uint8))(vector), emit


@intrinsic
def sqrt(typing: Any, vector: Any) -> Any:
    """Correctly rounded square roots."""
    return vector(vector), lambda _, builder, __, values: _call(builder, "sqrt", vector, *values)


@intrinsic
def negative(typing: Any, vector: Any) -> Any:
    """The mask of lanes whose top bit is set."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.icmp_signed("<", builder.bitcast(values[0], vector.bits), vector.bits(None))

    return vector.of(types.boolean)(vector), emit


@intrinsic
def signed(typing: Any, size: Any, sign: Any, positive: Any) -> Any:
    """``size``, negated in the lanes where the top bit of ``sign`` is set.

    Without AVX-512 no mask is made, since LLVM may take one apart bit by bit.
    ``positive`` is any scalar from 1 to 127 that is not a constant, which would be reloaded in
    every turn of a loop. Floats ignore it.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value, bits = (builder.bitcast(vector, size.bits) for vector in values[:2])
        if size.is_float:
            top = builder.and_(bits, size.bits([1 << size.width - 1] * size.lanes))
            return builder.bitcast(builder.xor(value, top), size.llvm)
        features = context.codegen().magic_tuple()[2].split(",")
        if size.width == 8 and "+avx512bw" in features:
            # One masked subtraction. There the mask has a register, and is used at once.
            below = builder.icmp_signed("<", bits, size.bits(None))
            return builder.select(below, builder.neg(value), value)
        if size.width == 8 and "+avx2" in features:
            never_zero = builder.or_(bits, _broadcast(context, builder, values[2], positive, size))
            return _by_halves(builder, "llvm.x86.avx2.psign.b", value, never_zero)
        ones = builder.ashr(bits, size.bits([size.width - 1] * size.lanes))
        return builder.sub(builder.xor(value, ones), ones)

    return size(size, size, positive), emit


def _by_halves(builder: Any, name: str, *values: Any) -> Any:
    """An AVX2 instruction on vectors of 64 bytes."""

    def lanes(first: int, count: int) -> Any:
        return ir.VectorType(ir.IntType(32), count)(list(range(first, first + count)))

    half = ir.VectorType(ir.IntType(8), 32)
    kind = ir.FunctionType(half, [half] * len(values))
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    low, high = (
        builder.call(function, [builder.shuffle_vector(v, v, lanes(first, 32)) for v in values])
        for first in (0, 32)
    )
    return builder.shuffle_vector(low, high, lanes(0, 64))


@intrinsic
def mask_bits(typing: Any, mask: Any) -> Any:
    """A mask as an integer, lane 0 lowest."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(*values, ir.IntType(mask.lanes)), ir.IntType(64))

    return types.int64(mask), emit


@intrinsic
def bits_mask(typing: Any, bits: Any) -> Any:
    """The inverse of `mask_bits`."""
    return MASK(types.int64), lambda _, builder, __, values: builder.bitcast(*values, MASK.llvm)


@intrinsic
def times_small(typing: Any, vector: Any, factor: Any) -> Any:
    """Products of uint8 lanes that are known to fit. x86 has no byte multiply, but has this."""
    pairs = ir.VectorType(ir.IntType(16), LANES // 2)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wide = _broadcast(context, builder, values[1], factor, Vector(types.uint16))
        half = ir.VectorType(ir.IntType(32), LANES // 2)(None)
        factors = builder.shuffle_vector(wide, wide, half)
        return builder.bitcast(builder.mul(builder.bitcast(values[0], pairs), factors), vector.llvm)

    return vector(vector, factor), emit


@intrinsic
def keep_loops(typing: Any) -> Any:
    """Stop LLVM from unrolling the calling function, whose loops are short and already wide."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.function.attributes.add("optsize")

    return types.void(), emit


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start to bring a vector into the cache. The index may lie outside the array."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values, Vector(array.dtype))
        first = builder.bitcast(address, cgutils.voidptr_t)
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [first.type, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for line in range(0, LANES * array.dtype.bitwidth // 8, 64):
            builder.call(function, [builder.gep(first, [word(line)]), word(0), word(3), word(1)])

    return types.void(array, index), emit
