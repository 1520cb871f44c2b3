"""Admission: looks a frame's descriptor up in the tables, and says if the core can decode it."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.data import View
from amaranth.lib.wiring import In, Out

from esrl.hw.engines.control.table_store import TableReader, fixed_tables, table_port
from esrl.hw.engines.layout import entries, words
from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.protocol.interface import Error
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.streams import DESCRIPTOR, first_error
from esrl.hw.rtl.wires import delayed, mask, named, pick, resized, state

# Cycles from a steady descriptor to a steady frame: the code table and a register, the rate table,
# a register for each fault, and the frame's own.
ADMISSION_LATENCY = 5
_RATE_CYCLE = 3


class Admission(TableReader):
    """Checks a descriptor, and keeps what each HARQ process holds.

    Ports:
        descriptor: Must stay as it is from ``look`` until ``commit`` or ``discard``.
        look: ``frame`` is valid after `ADMISSION_LATENCY` cycles of this, and then stays.
        loaded_codes: Bit i says that frames may use code i.
        table_write: Fills the code and rate tables, if they can be loaded.
        frame: The descriptor's code and rate, or why it is refused.
        commit: The frame's process now holds it.
        discard: The frame's process is now empty.
    """

    def __init__(self, geometry: Geometry, library: Library) -> None:
        self.geometry, self.library = geometry, library
        super().__init__(
            {
                "descriptor": In(DESCRIPTOR),
                "look": In(1),
                "loaded_codes": In(len(geometry.design.codes)),
                **table_port(geometry),
                "frame": Out(words.frame(geometry)),
                "commit": In(1),
                "discard": In(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        geometry, design, asked = self.geometry, self.geometry.design, self.descriptor
        frame = Signal(self.frame.shape(), name="admitted", reset_less=True)
        m.d.comb += self.frame.eq(frame)
        known = asked.code < len(design.codes)
        known = named(m, "known", known & pick(asked.code, list(self.loaded_codes)))
        code_entry, rate_entry = entries.code_entry(geometry), entries.rate_entry(geometry)
        if design.programmable:
            code = self.look_up(m, "codes", code_entry, asked.code, self.look & known)
            code = delayed(m, "code_entry", code)
        else:
            code = named(m, "code_entry", fixed_tables(geometry).codes[0], code_entry)
        listed = named(m, "listed", known & (asked.rows <= code.rows))
        # Once the frame's rate has been read, the table gives the entry for no rows.
        rate_read = delayed(m, "rate_read", self.look, _RATE_CYCLE, reset=True)
        address = code.rates + mask(asked.rows, ~rate_read)
        rate = self.look_up(m, "rates", rate_entry, address, self.look)
        length = delayed(m, "length", Mux(asked.length == 0, code.length, asked.length))
        size = Mux(asked.lifting_size == 0, code.lifting_size, asked.lifting_size)
        folding = self._folding(m, size)
        size = delayed(m, "size", size)

        bad_field = self._bad_field(code, length, size, folding)
        kind = Cat(asked.code, length, size)
        held_rows, held_kind = self._process(m, kind)
        gap = (asked.first_row > held_rows) | (asked.first_row >= asked.rows)
        faults = {
            Error.NO_CODE: ~known,
            Error.BAD_RATE: ~listed | (rate.period == 0),
            Error.BAD_FIELD: bad_field,
            Error.EMPTY_PROCESS: asked.combine & (held_rows == 0),
            Error.BAD_INCREMENT: Mux(
                asked.combine, gap | (held_kind != kind), asked.first_row != 0
            ),
        }
        error = first_error({e: delayed(m, e.name.lower(), fault) for e, fault in faults.items()})
        with m.If(self.look):
            m.d.sync += [
                frame.error.eq(error),
                frame.code.eq(code),
                frame.core.eq(rate),
                frame.core.period.eq(rate.drain),
                frame.length.eq(length),
                frame.lifting_size.eq(size),
                frame.folding.eq(folding),
                frame.held_rows.eq(Mux(asked.combine, held_rows, 0)),
            ]
        with m.If(self.look & ~delayed(m, "core_read", rate_read, reset=True)):
            m.d.sync += frame.rate.eq(rate)
        if not design.programmable:
            m.d.comb += self.frame.code.eq(code)
        if not geometry.folding.sizes_vary:
            m.d.comb += self.frame.lifting_size.eq(design.lifting_size)
        return m

    def _folding(self, m: Module, size: Value) -> View:
        """How a frame of this Z folds, a cycle later."""
        folding = self.geometry.folding
        word = Signal(folding.layout, name="fold_word")
        if folding.looked_up:
            m.submodules.folds_table = self.library.rom(
                "folds",
                folding.table(),
                read_enable=self.look,
                read_address=resized(size, self.geometry.lifting_size),
                read_data=word,
            )
        return word

    def _bad_field(self, code: View, length: Value, size: Value, folding: View) -> Value:
        design, asked = self.geometry.design, self.descriptor
        if design.window:
            bad_length = length > design.longest
        elif design.programmable:
            bad_length = length + code.width > design.engines
        else:
            bad_length = length != code.length
        if self.geometry.folding.looked_up:
            bad_size = (size > design.lifting_size) | (folding.lanes == 0)
        elif self.geometry.folding.sizes_vary:
            bad_size = size > design.lifting_size
        else:
            bad_size = size != design.lifting_size
        if "own_size" in code.shape().members:
            bad_size |= code.own_size & (size != code.lifting_size)
        bad_process = asked.process >= max(design.harq_processes, 1)
        return (asked.iterations == 0) | bad_length | bad_size | bad_process

    def _process(self, m: Module, kind: Value) -> tuple[Value, Value]:
        """The rows that the named process holds, and of what kind of frame."""
        asked, kept = self.descriptor, self.frame.held_rows
        rows, kinds = [], []
        for number in range(self.geometry.design.harq_processes):
            rows.append(Signal.like(kept, name=f"process_{number}_rows"))
            kinds.append(state(len(kind), f"process_{number}_kind"))
            with m.If(asked.process == number):
                with m.If(self.commit):
                    m.d.sync += rows[-1].eq(Mux(asked.rows > kept, asked.rows, kept))
                    m.d.sync += kinds[-1].eq(kind)
                with m.If(self.discard):
                    m.d.sync += rows[-1].eq(0)
        if not rows:
            return Const(0), kind
        return (
            named(m, "held_rows", pick(asked.process, rows)),
            named(m, "held_kind", pick(asked.process, kinds)),
        )
