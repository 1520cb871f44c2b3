"""Small pieces of wiring that many blocks use."""

from collections import deque
from collections.abc import Callable, Iterable
from operator import add, or_, xor

from amaranth import Cat, ClockDomain, Const, Module, Mux, Shape, Signal, Value
from amaranth.hdl import ShapeLike, ValueLike


def index_shape(count: int) -> Shape:
    """The shape of a number below ``count``; never empty, since Verilog has no empty wire."""
    return Shape.cast(range(max(count, 2)))


def whole_bytes(bits: int) -> int:
    return -(-bits // 8) * 8


def named(m: Module, name: str, value: ValueLike, shape: ShapeLike | None = None) -> Signal:
    """A combinational signal, so that a shared expression is built once and can be found."""
    signal = Signal(value.shape() if shape is None else shape, name=name)
    m.d.comb += signal.eq(value)
    return signal


def domain_of(m: Module, clock: Signal | None) -> str:
    """The name of a new domain, with no reset, on a gated clock; without one, the core's own."""
    if clock is None:
        return "sync"
    m.domains += (domain := ClockDomain(f"on_{clock.name}", reset_less=True, local=True))
    m.d.comb += domain.clk.eq(clock)
    return domain.name


def delayed(
    m: Module,
    name: str,
    value: ValueLike,
    cycles: int = 1,
    *,
    reset: bool = False,
    domain: str = "sync",
) -> Signal:
    """The value some cycles later. Only what marks data as valid needs a reset."""
    for cycle in range(cycles):
        label = name if cycle == cycles - 1 else f"{name}_{cycle}"
        register = Signal(value.shape(), name=label, reset_less=not reset)
        m.d[domain] += register.eq(value)
        value = register
    return value


def state(shape: ShapeLike, name: str) -> Signal:
    """A register that is always written before it is used, and so needs no reset."""
    return Signal(shape, name=name, reset_less=True)


def pick(index: ValueLike, options: Iterable[ValueLike]) -> Value:
    """``options[index]`` as a tree of multiplexers; an index past the end gives any option."""
    level = [Value.cast(option) for option in options]
    for bit in Value.cast(index):
        pairs = zip(level[::2], level[1::2], strict=False)
        level = [Mux(bit, odd, even) for even, odd in pairs] + level[len(level) // 2 * 2 :]
    return level[0]


def mask(value: ValueLike, keep: ValueLike) -> Value:
    """The value, or 0."""
    value = Value.cast(value)
    return Mux(keep, value, Const(0, value.shape()))


def resized(value: ValueLike, shape: ShapeLike) -> Value:
    """The value cut down to the width of a shape, or filled up to it with zeros."""
    value, width = Value.cast(value), Shape.cast(shape).width
    return Cat(value, Const(0, max(width - len(value), 0)))[:width]


def moved(
    m: Module,
    name: str,
    word: Value,
    amount: Value,
    move: Callable[[Value, int], Value],
    lane_bits: int = 1,
) -> Value:
    """The word, shifted or rotated by a number of lanes."""
    for power, bit in enumerate(amount):
        further = resized(move(word, lane_bits << power), len(word))
        word = named(m, f"{name}_{power}", Mux(bit, further, word))
    return word


def below(m: Module, name: str, count: Value, lanes: int) -> Value:
    """A bit for each lane, set in the first ``count``."""
    most = (1 << len(count)) - 1
    return named(m, name, Cat(count > lane if lane < most else Const(0) for lane in range(lanes)))


def lanes_of(word: Value, width: int) -> list[Value]:
    """A packed word as its lanes, lane 0 at the low end."""
    return [word[at : at + width] for at in range(0, len(word), width)]


def sign_extended(word: Value, width: int, wider: int) -> Value:
    """Each lane of a packed word, widened."""
    return Cat(Cat(lane, lane[-1].replicate(wider - width)) for lane in lanes_of(word, width))


def xor_tree(words: Iterable[Value]) -> Value:
    """The sum of one or more words over GF(2), in as few levels as can be."""
    return _balanced(xor, words)


def or_tree(words: Iterable[Value]) -> Value:
    """The OR of one or more words. A chain of some hundreds would exhaust Python's stack."""
    return _balanced(or_, words)


def sum_tree(numbers: Iterable[Value]) -> Value:
    """The sum of any count of numbers, in as few levels as can be."""
    return _balanced(add, [*numbers] or [Const(0)])


def _balanced(join: Callable[[Value, Value], Value], words: Iterable[Value]) -> Value:
    level = deque(words)
    while len(level) > 1:
        level.append(join(level.popleft(), level.popleft()))
    return level[0]
