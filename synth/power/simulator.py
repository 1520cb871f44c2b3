"""A compiled simulator of a flat netlist, cycle by cycle with no delays, that counts transitions.

A net is one byte. Nets are renumbered by their depth and their gate's function, so that a cycle
is a few thousand tight loops that each write a run of neighbouring bytes. A clock has the value 1
in a cycle in which it pulses, which makes a clock gate an ordinary gate.
"""

from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from esrl.hw.memories.macro import MacroPort
from esrl.hw.protocol.packing import pack_words, unpack_words
from esrl.model.support.kernels import cached_njit
from esrl.synth.power.cells import NEXT_STATE, STATE
from esrl.synth.power.expressions import sensitive, variables
from esrl.synth.power.glitches import Delays, GlitchCounter
from esrl.synth.power.netlist import Netlist, Nets, PlacedMacro
from esrl.synth.power.tables import Floats

_BYTE_FULL = 255
# The pins that decide on a read or a write: a clock, and up to three controls.
_CONTROLS = 4


@dataclass(frozen=True)
class Activity:
    """Means over a cycle. For each net: its transitions, the share of the time that it is high,
    and whether it is a clock. For each macro: its reads and its writes.

    ``glitches`` are those of all transitions that a simulation with no delays would miss.
    """

    toggles: Floats
    high: Floats
    clocks: NDArray[np.bool_]
    accesses: Floats
    glitches: float = 0.0


@dataclass(frozen=True)
class _Gates:
    """Every copy of one output of one cell, with only the inputs that it depends on."""

    truth: NDArray[np.bool_]
    inputs: Nets
    outputs: Nets
    delays: Floats | None


@dataclass(frozen=True)
class _Side:
    """The nets of a macro's reads, or of its writes. It acts if ``controls`` are at ``levels``."""

    controls: Nets
    levels: list[int]
    address: Nets
    data: Nets


def _side(placed: PlacedMacro, port: MacroPort | None, writing: bool) -> _Side:
    """A ROM's writes wait for net 0, the constant, to be 1."""
    macro, pins = placed.macro, placed.ports
    bits = min(len(pins[each.address]) for each in macro.ports)
    if port is None:
        nothing = np.zeros(max(_CONTROLS, bits, macro.width), np.int32)
        return _Side(nothing[:_CONTROLS], [1] * _CONTROLS, nothing[:bits], nothing[: macro.width])
    wanted = [*port.levels(reading=not writing, writing=writing).items()]
    wanted += [(port.clock, 1)] * (_CONTROLS - len(wanted))
    controls = np.array([pins[pin][0] for pin, _ in wanted], np.int32)
    data = pins[port.pins["data_in" if writing else "data_out"]][: macro.width]
    return _Side(controls, [level for _, level in wanted], pins[port.address][:bits], data)


def _gates(netlist: Netlist, delays: Delays | None) -> list[_Gates]:
    result = []
    for cells in netlist.cells:
        count = cells.cell.variables
        for pin, truth in cells.cell.functions.items():
            support = [bit for bit in range(count) if sensitive(truth, bit).any()]
            others = [value for bit, value in enumerate(variables(count)) if bit not in support]
            kept = ~np.any([np.zeros_like(truth), *others], axis=0)
            times = None
            if delays:
                times = np.full((len(cells.nets), len(support), 2), np.nan, np.float32)
                if cells.cell.pins[pin] != NEXT_STATE:
                    for place, bit in enumerate(support):
                        times[:, place] = delays.of(cells, bit, pin)
            result.append(_Gates(truth[kept], cells.nets[:, support], cells.nets[:, pin], times))
    return result


def clock_nets(netlist: Netlist) -> NDArray[np.bool_]:
    """The port ``clk``, and all that it reaches before a flip-flop."""
    clocks, known = np.zeros(netlist.size, bool), 0
    clocks[netlist.ports["clk"]] = True
    while known < (known := int(clocks.sum())):
        for cells in (cells for cells in netlist.cells if STATE not in cells.cell.pins):
            for pin, truth in cells.cell.functions.items():
                for bit in range(cells.cell.variables):
                    if sensitive(truth, bit).any():
                        clocks[cells.nets[clocks[cells.nets[:, bit]], pin]] = True
    return clocks


class Simulator:
    """In each cycle, `drive` the inputs, `settle`, `read` the outputs, and `tick`.

    Registers and RAMs start with random contents, as they do on a chip. With ``delays``, glitches
    are counted too.
    """

    def __init__(
        self, netlist: Netlist, rng: np.random.Generator, delays: Delays | None = None
    ) -> None:
        self.netlist, self._glitches = netlist, None
        times = self._compile(_gates(netlist, delays))
        if delays:
            starts = np.empty(netlist.size, np.float32)
            starts[self._place] = delays.starts()
            self._glitches = GlitchCounter(starts, np.concatenate(times))
        self._ports = {name: self._place[nets] for name, nets in netlist.ports.items()}
        flip_flops = [cells for cells in netlist.cells if STATE in cells.cell.pins]
        self._state, self._next = (
            self._place[np.concatenate([c.nets[:, c.cell.pins.index(pin)] for c in flip_flops])]
            for pin in (STATE, NEXT_STATE)
        )
        self._load_macros(rng)
        self._values = np.zeros(netlist.size, np.uint8)
        self._values[1] = 1
        self._values[self._state] = rng.integers(2, size=len(self._state))
        self.settle()
        self._resting = self._values[self._place]
        self.drive(clk=1)
        self._counting = False

    def _compile(self, gates: list[_Gates]) -> list[Floats]:
        """Returns the delays of the program's sources, run by run."""
        size = self.netlist.size
        kinds, rows = np.zeros(size, np.int32), np.zeros(size, np.int32)
        inputs = np.zeros((size, max(group.inputs.shape[1] for group in gates)), np.int32)
        for kind, group in enumerate(gates, 1):
            kinds[group.outputs], rows[group.outputs] = kind, np.arange(len(group.outputs))
            inputs[group.outputs, : group.inputs.shape[1]] = group.inputs
        keys = _depths(inputs, kinds) * np.int32(len(gates) + 1) + kinds
        del inputs
        order = np.argsort(keys, kind="stable")
        self._place = np.empty(size, np.uint32)
        self._place[order] = np.arange(size)
        starts = np.flatnonzero(np.diff(keys[order])) + 1
        truths = np.cumsum([0, *(len(group.truth) for group in gates)])
        runs, sources, times = [], [], []
        for start, stop in zip(starts, [*starts[1:], size], strict=True):
            kind = kinds[order[start]] - 1
            sources.append(self._place[gates[kind].inputs[rows[order[start:stop]]]].ravel())
            if (delays := gates[kind].delays) is not None:
                times.append(delays[rows[order[start:stop]]].reshape(-1, 2))
            runs.append((start, stop, gates[kind].inputs.shape[1], truths[kind]))
        tables = np.concatenate([group.truth for group in gates]).astype(np.uint8)
        self._program = np.array(runs, np.int64), np.concatenate(sources), tables
        return times

    def _load_macros(self, rng: np.random.Generator) -> None:
        shapes, nets, contents = [], [np.zeros(0, np.int32)], [np.zeros(0, np.uint8)]
        levels = []
        for placed in self.netlist.macros:
            macro = placed.macro
            sides = _side(placed, macro.reader, False), _side(placed, macro.writer, True)
            shapes.append((macro.depth, macro.width, len(sides[0].address)))
            levels.append([side.levels for side in sides])
            nets += [*(s.controls for s in sides), *(s.address for s in sides)]
            nets += [side.data for side in reversed(sides)]
            if macro.words:
                contents.append(unpack_words(macro.words, macro.width, 1).astype(np.uint8).ravel())
            else:
                contents.append(rng.integers(2, size=macro.depth * macro.width, dtype=np.uint8))
        outputs = np.zeros(sum(width for _, width, _ in shapes), np.uint8)
        self._macros = (
            np.array(shapes, np.int64).reshape(-1, 3),
            np.array(levels, np.uint8).reshape(-1, 2, _CONTROLS),
            self._place[np.concatenate(nets)],
            np.concatenate(contents),
            outputs,
        )
        self._accesses = np.zeros((len(shapes), 2), np.int64)

    def drive(self, **ports: int) -> None:
        for name, value in ports.items():
            nets = self._ports[name]
            bits = value if len(nets) == 1 else unpack_words([value], len(nets), 1)[0]
            self._values[nets] = bits

    def read(self, port: str) -> int:
        bits = self._values[self._ports[port]]
        return int(bits[0]) if len(bits) == 1 else pack_words(bits[None], 1)[0]

    def settle(self) -> None:
        _settle(self._values, *self._program)

    def tick(self) -> None:
        """The rising edge of the clock."""
        if self._counting:
            if self._glitches:
                self._glitches.add_cycle(self._before, self._values, self._program)
            _count(self._values, self._before, self._recent[0], self._recent[1])
            self._cycles += 1
            if self._cycles % _BYTE_FULL == 0:
                self._flush()
        _tick(self._values, self._state, self._next, *self._macros, self._accesses)

    def start_counting(self) -> None:
        """Call it before a tick; the count starts with the cycle after."""
        self._before, self._cycles = self._values.copy(), 0
        # Counters of one byte keep the traffic to memory low.
        self._recent = np.zeros((2, self.netlist.size), np.uint8)
        self._totals = np.zeros((2, self.netlist.size), np.uint32)
        self.tick()
        self._accesses[:], self._counting = 0, True

    def _flush(self) -> None:
        self._totals += self._recent
        self._recent[:] = 0

    def activity(self) -> Activity:
        self._flush()
        toggles, high = self._totals[:, self._place].astype(np.float32) / np.float32(self._cycles)
        clocks = clock_nets(self.netlist)
        glitches = 0.0
        if self._glitches:
            spare = self._glitches.counts[self._place] / np.float32(self._cycles)
            toggles += spare
            glitches = float(spare[~clocks].sum())
        resting = self._resting[clocks]
        toggles[clocks] = 2 * np.abs(high[clocks] - resting)
        high[clocks] = (high[clocks] + resting) / 2
        return Activity(toggles, high, clocks, self._accesses / self._cycles, glitches)


@cached_njit()
def _depths(inputs: Any, kinds: Any) -> Any:
    """The most gates on a path to each net."""
    unknown, open_ = -1, -2
    depths, stack = np.where(kinds == 0, 0, unknown).astype(np.int32), np.empty_like(kinds)
    for root in range(len(kinds)):
        stack[0], top = root, 0 if depths[root] == unknown else -1
        while top >= 0:
            net, deepest = stack[top], 0
            depths[net] = open_
            for source in inputs[net]:
                if depths[source] == open_:
                    raise RuntimeError("the netlist has a combinational loop")
                if depths[source] == unknown:
                    top += 1
                    stack[top] = source
                    break
                deepest = max(deepest, depths[source])
            else:
                depths[net] = deepest + 1
                top -= 1
    return depths


@numba.njit(inline="always")
def _run(values: Any, outputs: Any, sources: Any, table: Any, inputs: int) -> None:
    for gate in range(len(outputs)):
        state = np.uint64(0)
        for pin in range(inputs):
            state |= np.uint64(values[sources[np.uint64(gate * inputs + pin)]]) << np.uint64(pin)
        outputs[gate] = table[state]


@cached_njit()
def _settle(values: Any, runs: Any, sources: Any, tables: Any) -> None:
    at = 0
    for run in range(len(runs)):
        start, stop, inputs, truth = runs[run]
        outputs, rest, table = values[start:stop], sources[at:], tables[truth:]
        # A constant number of inputs lets the compiler unroll the loop over them.
        if inputs == 1:
            _run(values, outputs, rest, table, 1)
        elif inputs == 2:
            _run(values, outputs, rest, table, 2)
        elif inputs == 3:
            _run(values, outputs, rest, table, 3)
        elif inputs == 4:
            _run(values, outputs, rest, table, 4)
        else:
            _run(values, outputs, rest, table, inputs)
        at += (stop - start) * inputs


@cached_njit()
def _count(values: Any, before: Any, toggles: Any, high: Any) -> None:
    for net in range(len(values)):
        toggles[net] += values[net] ^ before[net]
        high[net] += values[net]
        before[net] = values[net]


@cached_njit()
def _tick(
    values: Any,
    state: Any,
    next_state: Any,
    shapes: Any,
    levels: Any,
    nets: Any,
    contents: Any,
    outputs: Any,
    accesses: Any,
) -> None:
    """``nets`` has for each macro the controls of its two `_Side`, their addresses, the data in
    and the data out. All sample before any output changes."""
    at = first = held = 0
    for macro in range(len(shapes)):
        depth, width, bits = shapes[macro]
        data = at + 2 * _CONTROLS + 2 * bits
        for writing in range(2):
            acts = True
            for pin in range(_CONTROLS):
                acts &= values[nets[at + writing * _CONTROLS + pin]] == levels[macro, writing, pin]
            if acts:
                low = at + 2 * _CONTROLS + writing * bits
                accesses[macro, writing] += 1
                address = np.int64(0)
                for bit in range(bits):
                    address |= np.int64(values[nets[low + bit]]) << bit
                word = first + address * width
                if address >= depth:
                    continue
                for bit in range(width):
                    if writing:
                        contents[word + bit] = values[nets[data + bit]]
                    else:
                        outputs[held + bit] = contents[word + bit]
        at, first, held = data + 2 * width, first + depth * width, held + width
    for register in range(len(state)):
        values[state[register]] = values[next_state[register]]
    at = held = 0
    for macro in range(len(shapes)):
        _, width, bits = shapes[macro]
        at += 2 * _CONTROLS + 2 * bits + width
        for bit in range(width):
            values[nets[at + bit]] = outputs[held + bit]
        at, held = at + width, held + width
