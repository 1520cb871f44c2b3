"""The datapath: the engines, their memories and the links between neighbours."""

from collections.abc import Callable
from functools import partial, reduce
from operator import or_

from amaranth import Cat, Instance, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import ArrayLayout, View
from amaranth.lib.wiring import In, Out

from esrl.hw.engines.datapath import controls
from esrl.hw.engines.datapath.bypass import Bypass
from esrl.hw.engines.datapath.engine import Engine, engine_members
from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.engines.layout.seating import seating_of
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.wires import index_shape, lanes_of, mask, named, pick, resized


class Datapath(wiring.Component):
    """Each bank has a posterior memory and a queue, and each check position two message memories;
    or else each bank has one memory for the messages of its edges.

    With double buffering, input waits in a channel memory until the first iteration reads it, and
    every write also goes to a page of a result memory, one bit wide for hard output. Without,
    loading and unloading take turns with decoding on the posterior memory.

    Ports:
        banks, common: The controls.
        failed, flipped: Each engine's.
        flags, live: Where blocks sit side by side, those by class, and the classes to store.
        load, load_data: A column to write, in the same cycle.
        unload, unload_data: A column to read, and a cycle later its values.
    """

    def __init__(self, geometry: Geometry, library: Library) -> None:
        self.geometry, self.library, self.design = geometry, library, geometry.design
        design, seating = geometry.design, seating_of(geometry)
        super().__init__(
            {
                **({"flags": Out(seating.flags), "live": In(seating.live)} if seating else {}),
                "banks": In(ArrayLayout(controls.bank(geometry), design.banks)),
                "common": In(controls.common(geometry)),
                "failed": Out(design.banks),
                "flipped": Out(design.banks),
                "load": In(controls.load(geometry)),
                "load_data": In(geometry.word_bits_in),
                "unload": In(controls.unload(geometry)),
                "unload_data": Out(geometry.word_bits_out),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = self.m = Module()
        design, geometry = self.design, self.geometry
        self.nets: list[dict[str, Signal]] = []
        for b in range(design.banks):
            members = engine_members(geometry, b >= design.history)
            self.nets.append({n: Signal(p.shape, name=f"bank_{b}_{n}") for n, p in members.items()})
        outputs = [self._bank_memories(b) for b in range(design.banks)]
        if geometry.shared_tails:
            self._tail_memories()
        for b, nets in enumerate(self.nets):
            checks = b >= design.history
            if checks:
                self._message_memories(b)
            self._link(b)
            m.d.comb += [
                nets["fetch"].eq(self.banks[b].fetch),
                nets["control"].eq(self.banks[b].lanes),
                *([nets["clocks"].eq(self.banks[b].clocks)] if design.clock_gating else []),
                self.failed[b].eq(nets["failed"].any()),
                self.flipped[b].eq(nets["flipped"].any()),
            ]
            if seating_of(geometry):
                m.d.comb += self.flags.eq(Cat(nets["failed"], nets["flipped"]))
            m.submodules[f"engine_{b}"] = self.library.place(
                "engine" if checks else "history_engine",
                partial(Engine, geometry, self.library, checks),
                **nets,
            )

        chosen = Signal(design.banks)
        with m.If(self.unload.advance):
            m.d.sync += chosen.eq(self.unload.banks)
        data = reduce(or_, (mask(o, chosen[b]) for b, o in enumerate(outputs) if o is not None))
        if not (design.double_buffer or design.soft_output):
            data = named(m, "unloaded", data)
            data = Cat(lane[-1] for lane in lanes_of(data, design.fixed_point.posterior_bits))
        m.d.comb += self.unload_data.eq(data)
        return m

    def _ram(
        self,
        role: str,
        number: int,
        depth: int,
        read: View,
        write: View,
        data: tuple[Value, Value],
        place: Callable[..., Instance] | None = None,
    ) -> None:
        """``read`` and ``write`` are accesses; ``data`` is (read data, write data). ``place``
        stands in for `Library.ram`."""
        self.m.submodules[f"{role}_{number}"] = (place or self.library.ram)(
            role,
            depth,
            read_enable=read.enable,
            read_address=resized(read.address, index_shape(depth)),
            read_data=data[0],
            write_enable=write.enable,
            write_address=resized(write.address, index_shape(depth)),
            write_data=data[1],
        )

    def _access(self, name: str, enable: Value, address: Value) -> View:
        return named(self.m, name, Cat(enable, address), controls.access(len(address)))

    def _bank_memories(self, b: int) -> Value | None:
        """Place the memories on a bank's variable side, and return what it offers to unload."""
        m, geometry, design, common = self.m, self.geometry, self.design, self.common
        nets, bank, unload = self.nets[b], self.banks[b], self.unload
        columns, results = geometry.bank_words(b), geometry.result_words(b)
        self._at_common_address(
            "queue", b, geometry.queue_depth, (nets["dequeue"], nets["enqueue"])
        )
        load = self._access(f"load_{b}", self.load.banks[b], self.load.column)
        unloading = unload.advance & unload.banks[b]
        write = self._access(f"write_{b}", bank.enables.posterior_write, bank.write.address)

        if not design.double_buffer:
            m.d.comb += [nets["channel"].eq(self.load_data), nets["load"].eq(load.enable)]
            column = Mux(unloading, unload.column, bank.posterior_read.address)
            read = self._access(f"read_{b}", unloading | bank.posterior_read.enable, column)
            either = named(m, f"either_write_{b}", Mux(load.enable, load, write), load.shape())
            self._posterior_memory(b, read, either)
            return nets["stored"] if results else None

        self._posterior_memory(b, bank.posterior_read, write)
        if b >= design.history:
            # The loader waits until the first pass has read all that it wrote before.
            channel, in_turns = (nets["channel"], self.load_data), self.library.ram_in_turns
            self._ram("channel", b, columns, bank.channel_read, load, channel, in_turns)
        if not results:
            return None
        output = Signal.like(self.unload_data, name=f"bank_{b}_output")
        read = self._access(f"result_read_{b}", unloading, Cat(unload.page, unload.column))
        stores = bank.enables.result_write & (write.address < results)
        address, data = (
            Cat(common.write_page, write.address),
            nets["write_data" if design.soft_output else "decisions"],
        )
        if not (seating := seating_of(geometry)):
            self._ram(
                "result",
                b,
                2 * results,
                read,
                self._access(f"result_write_{b}", stores, address),
                (output, data),
            )
            return output
        # A block that has stopped keeps its decisions, so each class of lanes has a memory.
        for number, live in enumerate(named(m, "live_now", pick(common.write_page, self.live))):
            own = self._access(f"result_write_{number}", stores & live, address)
            lanes = output[number :: seating.classes], data[number :: seating.classes]
            self._ram("result", number, 2 * results, read, own, lanes)
        return output

    def _posterior_memory(self, b: int, read: View, write: View) -> None:
        geometry, nets, bank = self.geometry, self.nets[b], self.banks[b]
        stored = nets["stored"]
        if geometry.bypasses and not geometry.always_tail(b):
            enables = Signal(name=f"memory_read_{b}"), Signal(name=f"memory_write_{b}")
            stored = Signal.like(stored, name=f"memory_data_{b}")
            self.m.submodules[f"bypass_{b}"] = self.library.place(
                "bypass",
                partial(Bypass, self.library, len(stored), geometry.bypasses),
                write=write.enable,
                write_data=nets["write_data"],
                keep=bank.keep,
                read=read.enable,
                recall=bank.recall,
                memory_read=enables[0],
                memory_write=enables[1],
                memory_data=stored,
                read_data=nets["stored"],
            )
            read = self._access(f"posterior_read_{b}", enables[0], read.address)
            write = self._access(f"posterior_write_{b}", enables[1], write.address)
        data = stored, nets["write_data"]
        self._ram("posterior", b, geometry.bank_words(b), read, write, data)

    def _at_common_address(self, role: str, b: int, depth: int, data: tuple[Value, Value]) -> None:
        read, write = (
            self._access(f"{port}_{b}", self.banks[b].enables[port], self.common[port])
            for port in (f"{role}_read", f"{role}_write")
        )
        self._ram(role, b, depth, read, write, data)

    def _message_memories(self, b: int) -> None:
        geometry, nets, bank = self.geometry, self.nets[b], self.banks[b]
        if self.design.edge_messages:
            read, write = (
                self._access(f"{port}_{b}", bank.enables[port], bank[port])
                for port in ("message_read", "message_write")
            )
            data = nets["old_message"], nets["new_message"]
            place = None
            if (spare := geometry.write_buffer(b)) is not None:
                place = partial(
                    self.library.banked_ram, spare=spare, gated=self.design.clock_gating
                )
            self._ram("message", b, geometry.bank_messages(b), read, write, data, place)
            return
        for role, count in (("record", geometry.rows), ("sign", geometry.slots)):
            data = nets[f"old_{role}"], nets[f"new_{role}"]
            self._at_common_address(role, b, count * geometry.fold, data)

    def _tail_memories(self) -> None:
        common, banks = self.common, list(zip(self.nets, self.banks, strict=True))
        words = []
        for tail in range(self.design.coupling_width):
            words.append(word := Signal.like(self.nets[0]["stored"], name=f"tail_{tail}_stored"))
            writers = [bank.write.enable & bank.tail_write[tail] for _, bank in banks]
            data = (
                mask(nets["write_data"], w) for (nets, _), w in zip(banks, writers, strict=True)
            )
            write = self._access(
                f"tail_{tail}_write", Cat(writers).any(), common.tail_write.address
            )
            depth = self.geometry.rows * self.geometry.fold
            self._ram("tail", tail, depth, common.tail_read, write, (word, reduce(or_, data)))
        for nets, bank in banks:
            word = words[0]
            for tail, other in enumerate(words[1:], 1):
                word = Mux(bank.tail_read[tail], other, word)
            self.m.d.comb += nets["tail"].eq(word)

    def _link(self, b: int) -> None:
        """Wire an engine to its neighbours; a link that leads past either end stays 0."""
        design = self.design
        links = {}
        for spread in range(1, design.coupling_width + 1):
            links[f"from_bank_{spread}"] = b - spread, "to_check"
            links[f"from_check_{spread}"] = b + spread, "to_bank"
        if design.step:
            links["moved"] = b + design.step, "stored"
            links["moved_record"] = b + design.step, "old_record"
            links["moved_sign"] = b + design.step, "old_sign"
        for port, (other, source) in links.items():
            if port in self.nets[b] and 0 <= other < design.banks and source in self.nets[other]:
                self.m.d.comb += self.nets[b][port].eq(self.nets[other][source])
