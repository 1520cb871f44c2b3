"""The unloader: sends a finished window's columns out, turned back to their natural order."""

from functools import partial

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import View
from amaranth.lib.wiring import In, Out

from esrl.hw.engines.datapath import controls
from esrl.hw.engines.datapath.shifter import Shifter
from esrl.hw.engines.layout import words
from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.engines.reorder.ranges import Compactor
from esrl.hw.engines.reorder.unfolder import Unfolder
from esrl.hw.engines.streams.unload_walk import UnloadWalk
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.ports import add_part
from esrl.hw.rtl.streams import STATUS, Serialiser
from esrl.hw.rtl.wires import index_shape, mask, named, resized, state

# From a column's address to its first beat: the memory, the shifter's input, and its output.
UNLOAD_STAGES = 3


class Unloader(wiring.Component):
    """An `UnloadWalk`, `UNLOAD_STAGES` stages that stall together, and a `Serialiser`, or
    in a folded core an `Unfolder`.

    Ports:
        finished: A stream of the decoded windows.
        read: The decoder's reads, which show in which rotation each column was left.
        unload, unload_data: Name a column of the banks, and bring it a cycle later.
        m_axis: The core's output stream.
    """

    def __init__(self, geometry: Geometry, library: Library) -> None:
        self.geometry, self.library, self.design = geometry, library, geometry.design
        super().__init__(
            {
                "finished": In(stream.Signature(words.finished(geometry))),
                "read": In(words.read(geometry)),
                "unload": Out(controls.unload(geometry)),
                "unload_data": In(geometry.word_bits_out),
                "m_axis": Out(geometry.outgoing.signature(STATUS)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, beats, unload = Module(), self.geometry.outgoing, self.unload
        walk = UnloadWalk(self.geometry)
        fetched_valid = Signal()
        turning_valid = Signal()
        stalls = {"advance": unload.advance, "fetching": fetched_valid}
        address = {"banks": unload.banks, "column": unload.column, "page": unload.page}
        add_part(m, "walk", walk, finished=self.finished, **stalls, **address)
        fetched, turning = (state(walk.label.shape(), name) for name in ("fetched", "turning"))
        turned = self._turn_back(m, fetched, fetched_valid, turning)
        sender = Unfolder(self.geometry, self.library) if self.design.folded else Serialiser(beats)
        leaving = stream.Signature(sender.column.payload.shape()).create(path=("leaving",))
        if self.geometry.cuts_out:
            whole = beats.signature(STATUS).create(path=("whole",))
            add_part(m, "sender", sender, column=leaving, m_axis=whole)
            compactor = Compactor(self.geometry)
            add_part(m, "compactor", compactor, s_axis=whole, cut=sender.cut, m_axis=self.m_axis)
        else:
            add_part(m, "sender", sender, column=leaving, m_axis=self.m_axis)
        m.d.comb += unload.advance.eq(~leaving.valid | leaving.ready)
        with m.If(unload.advance):
            m.d.sync += [fetched.eq(walk.label), fetched_valid.eq(walk.valid)]
            m.d.sync += [turning.eq(fetched), turning_valid.eq(fetched_valid)]
            # An idle output is zeros, so that it is never unknown.
            m.d.sync += leaving.valid.eq(turning_valid)
            m.d.sync += leaving.payload["values"].eq(mask(turned, turning_valid))
            for name in sorted(leaving.payload.shape().members.keys() - {"values"}):
                m.d.sync += leaving.payload[name].eq(mask(turning[name], turning_valid))
        return m

    def _turn_back(self, m: Module, fetched: View, valid: Value, turning: View) -> Signal:
        """The column that was fetched a stage before, in its natural order."""
        design, folding, width = self.design, self.geometry.folding, len(self.unload_data)
        rotation = self._rotation(m, "batch")
        if design.soft_output and design.coupling_width:
            rotation = Mux(fetched.in_tail, self._rotation(m, "tail"), rotation)
        rotation = named(m, "rotation", mask(rotation, valid & ~fetched.refused))
        word, amount = state(width, "word"), state(self.geometry.shift, "amount")
        with m.If(self.unload.advance):
            lanes = folding.lanes(fetched.folding, fetched.size)
            m.d.sync += [
                word.eq(self.unload_data),
                amount.eq(mask(lanes - rotation, rotation != 0)),
            ]
        turned = Signal(width)
        size = folding.lanes(turning.folding, turning.size)
        m.submodules.shifter = self.library.place(
            "output_shifter",
            partial(
                Shifter,
                self.library,
                design.lanes,
                design.output_bits,
                variable=folding.lanes_vary,
            ),
            word=word,
            amount=amount,
            rotated=turned,
            **({"size": size} if folding.lanes_vary else {}),
        )
        return turned

    def _rotation(self, m: Module, half: str) -> Signal:
        """The shift of the last read of the column that is being fetched."""
        read, unload, depth = self.read, self.unload, 2 * self.geometry.columns * self.geometry.fold
        rotation = Signal(self.geometry.shift, name=f"{half}_rotation")
        m.submodules[f"{half}_rotations"] = self.library.ram(
            "control",
            depth,
            write_enable=read[half].valid & ~read.context.checking,
            write_address=resized(Cat(read.context.page, read[half].column), index_shape(depth)),
            write_data=read[half].shift,
            read_enable=unload.advance & unload.banks.any(),
            read_address=resized(Cat(unload.page, unload.column), index_shape(depth)),
            read_data=rotation,
        )
        return rotation
