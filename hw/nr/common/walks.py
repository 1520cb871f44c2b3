"""The two orders in which the ring is passed through: the codeword's and the interleaver's.

Each walk gives a stream of steps, the first two cycles after ``start``, and then one a cycle. A
step is ``count`` values of the ring from ``position`` on. ``block`` must stay until the last.
"""

from typing import Any

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from esrl.hw.nr.common.bits import Countdown, take_from
from esrl.hw.nr.common.setup import COLUMN, POSITION, fields
from esrl.hw.rtl.wires import below, delayed, mask, moved, named, resized, state
from esrl.hw.settings.design import Design
from esrl.model.transport.rate_matching import MODULATION_ORDERS

COLUMNS = fields("lifting_size", "info_columns", "rows", "block_bits", "systematic", "parity")
RUNS = fields("symbols", "modulation_order", "ring", "start", "stride")
WALK_LATENCY = 2


def span(lanes: int, **more: Any) -> StructLayout:
    return StructLayout({"position": POSITION, "count": range(lanes + 1), **more})


def ring_words(design: Design) -> int:
    """The depth of each of the ring's banks."""
    return -(-max(code.sent_bits for code in design.codes) // design.beat_lanes)


def bank_accesses(m: Module, name: str, valid: Value, step: Any, design: Design) -> list[Any]:
    """For each bank, whether a step uses it, and the word. Position p is in bank p mod lanes."""
    lanes, word = design.beat_lanes, range(max(ring_words(design), 2))
    first_bank = step.position[: lanes.bit_length() - 1]
    counted = below(m, f"{name}_counted", step.count, lanes)
    used = moved(m, f"{name}_banks", counted, first_bank, Value.rotate_left)
    first = resized(step.position[len(first_bank) :], word)
    following = named(m, f"{name}_next_word", first + 1, word)
    wrapped = below(m, f"{name}_wrapped", first_bank, lanes)
    return [(used[bank] & valid, Mux(wrapped[bank], following, first)) for bank in range(lanes)]


class _Walk(wiring.Component):
    def __init__(self, lanes: int, block: StructLayout, step: StructLayout) -> None:
        self.lanes = lanes
        super().__init__({"block": In(block), "start": In(1), "steps": Out(stream.Signature(step))})

    def _offer(self, m: Module, **step: Value) -> Value:
        """Register a step; returns whether the walk moves on."""
        walking = Signal()
        payload = state(self.steps.payload.shape(), "step")
        free = named(m, "free", ~self.steps.valid | self.steps.ready)
        m.d.comb += self.steps.payload.eq(payload)
        with m.If(free):
            m.d.sync += [payload[name].eq(value) for name, value in step.items()]
            m.d.sync += [self.steps.valid.eq(walking), walking.eq(walking & ~step["last"])]
        with m.If(self.start):
            m.d.sync += walking.eq(1)
        return free & walking


class ColumnWalk(_Walk):
    """The beats of the columns up to ``rows``. Each column starts a new beat.

    ``count`` leaves out filler bits, and bits past the buffer's end. With ``punctured`` the walk
    starts with the two columns that are not ``sent``, and so have no place in the ring.
    """

    def __init__(self, lanes: int, punctured: bool) -> None:
        self.punctured = punctured
        flags = dict.fromkeys(("sent", "in_message", "ends_column", "last"), 1)
        super().__init__(lanes, COLUMNS, span(lanes, column=COLUMN, **flags))

    def elaborate(self, platform: object) -> Module:
        m, block, lanes = Module(), self.block, self.lanes
        column, last_column = state(COLUMN, "column"), state(COLUMN, "last_column")
        left, earlier = state(POSITION, "left"), state(POSITION, "earlier_position")
        passed = state(range(lanes + 1), "passed")
        position = named(m, "position", earlier + passed, POSITION)
        beat = Countdown(m, "beat", len(block.lifting_size), lanes)
        _, count, kept = take_from(m, "count", left, beat.count)
        ends_column, sent = beat.last, column >= 2
        moves = self._offer(
            m,
            position=position,
            count=count,
            column=column,
            sent=sent,
            in_message=column < block.info_columns,
            ends_column=ends_column,
            last=ends_column & (column == last_column),
        )
        with m.If(moves):
            m.d.sync += [left.eq(kept), earlier.eq(position), passed.eq(mask(count, sent))]
            beat.step()
            with m.If(ends_column):
                m.d.sync += column.eq(column + 1)
                beat.load(block.lifting_size)
                with m.If(column + 1 == block.info_columns):
                    m.d.sync += left.eq(block.parity)
        with m.If(self.start):
            m.d.sync += [
                column.eq(0 if self.punctured else 2),
                last_column.eq(block.info_columns + block.rows - 1),
                earlier.eq(0),
                passed.eq(0),
                left.eq(block.block_bits if self.punctured else block.systematic),
            ]
            beat.load(block.lifting_size)
        return m


class RunWalk(_Walk):
    """The interleaver, a *tile* of ``lanes`` symbols at a time.

    A tile holds a *run* of neighbours in the ring for each of the interleaver's Q_m rows. A run is
    one step, unless the ring ends within it; ``skip`` counts its values in earlier steps.
    """

    def __init__(self, lanes: int) -> None:
        flags = dict.fromkeys(("ends_run", "ends_tile", "last"), 1)
        more = {"skip": range(lanes), "row": range(MODULATION_ORDERS[-1])}
        super().__init__(lanes, RUNS, span(lanes, **more, **flags))

    def elaborate(self, platform: object) -> Module:
        m, block, lanes, step = Module(), self.block, self.lanes, self.steps.payload
        # Places count back from the ring's end: of this step, of its run, and of the next tile.
        room, run_room, tile_room = (state(POSITION, n) for n in ("room", "run_room", "tile_room"))
        row, skip = state(len(step.row), "row"), state(len(step.skip), "skip")
        run, last_row = Countdown(m, "run", len(block.symbols), lanes), state(1, "last_row")
        # After the ring's end, `rest` of the run is left.
        rest, resumed = state(len(run.count), "rest"), state(1, "resumed")
        run_left = named(m, "run_left", Mux(resumed, rest, run.count))
        cut, count, _ = take_from(m, "count", room, run_left)
        after = named(m, "after", Mux(room == run_left, block.ring, room - run_left), POSITION)
        back = delayed(m, "back", resized(block.ring - block.stride, POSITION))
        next_run = Mux(run_room <= block.stride, run_room + back, run_room - block.stride)
        moves = self._offer(
            m,
            position=block.ring - room,
            count=count,
            skip=skip,
            row=row,
            ends_run=~cut,
            ends_tile=~cut & last_row,
            last=~cut & last_row & run.last,
        )

        def begin_run(place: Value, number: Value | int) -> None:
            m.d.sync += [room.eq(place), run_room.eq(place), skip.eq(0), resumed.eq(0)]
            m.d.sync += [row.eq(number), last_row.eq(number + 1 == block.modulation_order)]

        with m.If(self.start):
            begin_run(block.ring - block.start, 0)
            run.load(block.symbols)
        with m.Elif(moves & cut):
            m.d.sync += [room.eq(block.ring), skip.eq(skip + room), resumed.eq(1)]
            m.d.sync += rest.eq(run_left - room)
        with m.Elif(moves & last_row):
            begin_run(Mux(row == 0, after, tile_room), 0)
            run.step()
        with m.Elif(moves):
            begin_run(next_run, row + 1)
            with m.If(row == 0):
                m.d.sync += tile_room.eq(after)
        return m
