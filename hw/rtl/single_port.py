"""A RAM with a single port, and two ways to build one with two ports from such RAMs."""

from functools import partial
from typing import TYPE_CHECKING

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import ArrayLayout, StructLayout, View
from amaranth.lib.wiring import In, Out

from esrl.hw.rtl.ports import memory_members
from esrl.hw.rtl.wires import domain_of, index_shape, mask, named, or_tree, resized, state
from esrl.model.support.errors import EsrlError

if TYPE_CHECKING:
    from esrl.hw.rtl.library import Library

# A pair has a flip-flop for each word. Past this many, those cost more than a second port.
MAX_PAIRED_WORDS = 1 << 14
# The data of a buffer is cut into slices, so that a tool maps or compiles one small module.
_SLICE_BITS = 32


def single_port_verilog(name: str, width: int, depth: int) -> str:
    """Data appears one cycle after an enabled read, and stays until the next, also across writes.

    With ``ESRL_STRICT_RAM`` defined, a second access in one cycle makes both words X, and a write
    past the last word spoils the first, so that a simulation shows either.
    """
    bits, unknown, stray = index_shape(depth).width, f"{width}'bx", ""
    if depth < 1 << bits:
        stray = f"    if (write_enable && address >= {bits}'d{depth}) words[0] <= {unknown};\n"
    return f"""\
// {depth} words of {width} bits; one port. The two enables are never high together.
module {name} (
  input wire clk,
  input wire read_enable,
  input wire [{bits - 1}:0] read_address,
  output reg [{width - 1}:0] read_data,
  input wire write_enable,
  input wire [{bits - 1}:0] write_address,
  input wire [{width - 1}:0] write_data
);
  wire [{bits - 1}:0] address = write_enable ? write_address : read_address;
  (* no_rw_check *) reg [{width - 1}:0] words [0:{max(depth, 2) - 1}];
  always @(posedge clk) begin
    if (write_enable) words[address] <= write_data;
    else if (read_enable) read_data <= words[address];
`ifdef ESRL_STRICT_RAM
    if (read_enable && write_enable) read_data <= {unknown};
    if (read_enable && write_enable) words[address] <= {unknown};
{stray}`endif
  end
endmodule
"""


def check_pairable(role: str, depth: int) -> None:
    if depth > MAX_PAIRED_WORDS:
        raise EsrlError(
            f"the {role} memory has {depth:,} words, and single_port can pair at most "
            f"{MAX_PAIRED_WORDS:,}; make it smaller, or leave single_port out"
        )


class PairedRam(wiring.Component):
    """Two single-port RAMs of ``depth`` words each, which act as one RAM with two ports.

    A write goes to the RAM that is not being read, and a flip-flop for each word remembers which
    that was. So no order of accesses can ask a port twice.

    Ports:
        read_enable, read_address: A read.
        read_data: Its word, from the next cycle until the next read.
        write_enable, write_address, write_data: A write, of another word than is being read.

    Nets:
        homes: For each word, the RAM that has its latest value.
        read_home: The RAM that the read needs.
        write_home: The RAM that takes the write.
        answering: The RAM that was read last.
    """

    def __init__(self, library: "Library", role: str, depth: int, width: int) -> None:
        self.library, self.role, self.depth = library, role, depth
        super().__init__(memory_members(depth, width, writable=True))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # With a reset, a word that is read before its first write leaves no enable unknown.
        homes = Signal(self.depth)
        read_home = named(m, "read_home", homes.bit_select(self.read_address, 1))
        write_home = named(m, "write_home", self.read_enable & ~read_home)
        written = named(m, "written", (Const(1) << self.write_address)[: self.depth])
        with m.If(self.write_enable):
            m.d.sync += homes.eq(homes & ~written | mask(written, write_home))
        answering = state(1, "answering")
        with m.If(self.read_enable):
            m.d.sync += answering.eq(read_home)
        answers = [Signal.like(self.read_data, name=f"answer_{home}") for home in range(2)]
        for home, answer in enumerate(answers):
            m.submodules[f"ram_{home}"] = self.library.ram_in_turns(
                self.role,
                self.depth,
                read_enable=self.read_enable & (read_home == home),
                read_address=self.read_address,
                read_data=answer,
                write_enable=self.write_enable & (write_home == home),
                write_address=self.write_address,
                write_data=self.write_data,
            )
        m.d.comb += self.read_data.eq(Mux(answering, answers[1], answers[0]))
        return m


class BankedRam(wiring.Component):
    """Two single-port RAMs, for the even and for the odd words, and a buffer of ``spare`` words.

    A read always gets its bank. A write that meets it there waits in the buffer until the bank is
    next idle. The schedule is proven never to have more writes waiting than the buffer holds.

    Ports:
        read_enable, read_address: A read.
        read_data: Its word, in the next cycle only.
        write_enable, write_address, write_data: A write, of another word than is being read.

    Nets:
        occupied: The places of the buffer that hold a write.
        current: Those whose word is not written anew in this cycle.
        control_direct: A bit for each bank: it takes this cycle's write.
        control_leaving_0: One-hot: the even bank is idle, and takes the write in this place.
        control_entering: One-hot: this cycle's write must wait, and gets this place.
        source: One-hot: the last read's word is in one of the two banks, or in this place.
    """

    def __init__(
        self, library: "Library", role: str, depth: int, width: int, spare: int, gated: bool
    ) -> None:
        """With ``gated``, each place of the buffer has a clock gate."""
        self.library, self.role, self.depth = library, role, depth
        self.spare, self.gated = spare, gated
        super().__init__(memory_members(depth, width, writable=True))

    def elaborate(self, platform: object) -> Module:
        m, control = Module(), Signal(_buffer_control(self.spare), name="control")
        addresses = [state(self.write_address.shape(), f"address_{n}") for n in range(self.spare)]
        occupied = Signal(self.spare)
        outdated = mask(Cat(held == self.write_address for held in addresses), self.write_enable)
        current = named(m, "current", occupied & ~outdated)
        words = {"write_data": self.write_data, "read_data": self.read_data}
        for bank in range(2):
            words |= self._bank(m, bank, current, addresses, control)

        staying = named(m, "staying", current & ~control.leaving[0] & ~control.leaving[1])
        clash = self.read_enable & (self.read_address[0] == self.write_address[0])
        m.d.comb += control.entering.eq(mask(_lowest(~staying), self.write_enable & clash))
        m.d.sync += occupied.eq(staying | control.entering)
        for address, enters in zip(addresses, control.entering, strict=True):
            with m.If(enters):
                m.d.sync += address.eq(self.write_address)

        found = named(m, "found", occupied & Cat(held == self.read_address for held in addresses))
        source, odd = state(2 + self.spare, "source"), self.read_address[0]
        with m.If(self.read_enable):
            m.d.sync += source.eq(Cat(mask(Cat(~odd, odd), ~found.any()), found))
        m.d.comb += control.source.eq(source)
        self._slices(m, control, words)
        return m

    def _bank(
        self, m: Module, bank: int, current: Value, addresses: list[Signal], control: View
    ) -> dict[str, Signal]:
        """Place a bank, and say what it writes. Returns its data, as a slice's ports name them."""
        reading = named(m, f"reading_{bank}", self.read_enable & (self.read_address[0] == bank))
        arriving = self.write_enable & (self.write_address[0] == bank)
        waiting = named(m, f"waiting_{bank}", current & Cat(held[0] == bank for held in addresses))
        direct, leaving = control.direct[bank], control.leaving[bank]
        m.d.comb += direct.eq(arriving & ~reading)
        m.d.comb += leaving.eq(mask(_lowest(waiting), ~arriving & ~reading))
        address = Mux(direct, self.write_address, _chosen(addresses, leaving))
        depth = (self.depth + 1) // 2
        answer = Signal.like(self.read_data, name=f"from_bank_{bank}")
        stored = Signal.like(self.read_data, name=f"to_bank_{bank}")
        m.submodules[f"ram_{bank}"] = self.library.ram_in_turns(
            self.role,
            depth,
            read_enable=reading,
            read_address=resized(self.read_address[1:], index_shape(depth)),
            read_data=answer,
            write_enable=direct | leaving.any(),
            write_address=resized(address[1:], index_shape(depth)),
            write_data=stored,
        )
        return {answer.name: answer, stored.name: stored}

    def _slices(self, m: Module, control: View, words: dict[str, Signal]) -> None:
        clocks = {}
        if self.gated:
            for place, enters in enumerate(control.entering):
                clocks[f"place_{place}_clk"] = self.library.gated_clock(m, f"place_{place}", enters)
        for low in range(0, len(self.write_data), _SLICE_BITS):
            nets = {name: word[low : low + _SLICE_BITS] for name, word in words.items()}
            width = len(nets["write_data"])
            m.submodules[f"slice_{low}"] = self.library.place(
                f"buffer_slice_{self.spare}_{width}",
                partial(BufferSlice, self.library, self.spare, width, self.gated),
                control=control,
                **clocks,
                **nets,
            )


def _buffer_control(spare: int) -> StructLayout:
    return StructLayout(
        {"entering": spare, "direct": 2, "leaving": ArrayLayout(spare, 2), "source": 2 + spare}
    )


class BufferSlice(wiring.Component):
    """Some bits of each word in the buffer of a `BankedRam`, and of the paths around it.

    Ports:
        control: Which place takes ``write_data``, what each bank writes, and where the last read's
            word is.
        place_*_clk: Ticks when that place is entered.
        write_data, to_bank_t: The write of this cycle, and what each bank stores in it.
        from_bank_t, read_data: The banks' answers, and the word that was read.
    """

    def __init__(self, library: "Library", spare: int, width: int, gated: bool) -> None:
        self.library, self.gated = library, gated
        members = {"control": In(_buffer_control(spare))}
        if gated:
            members |= {f"place_{place}_clk": In(1) for place in range(spare)}
        members |= dict.fromkeys(("write_data", "from_bank_0", "from_bank_1"), In(width))
        members |= dict.fromkeys(("read_data", "to_bank_0", "to_bank_1"), Out(width))
        super().__init__(members)

    def elaborate(self, platform: object) -> Module:
        m, control, words = Module(), self.control, []
        # Behind a gate, a place needs no multiplexer to keep its value.
        gates = self.library.gates_present(m) if self.gated else 0
        for place, enters in enumerate(control.entering):
            words.append(word := state(self.write_data.shape(), f"word_{place}"))
            domain = domain_of(m, getattr(self, f"place_{place}_clk", None))
            m.d[domain] += word.eq(Mux(enters | gates, self.write_data, word))
        for bank, stored in enumerate((self.to_bank_0, self.to_bank_1)):
            direct = mask(self.write_data, control.direct[bank])
            m.d.comb += stored.eq(direct | _chosen(words, control.leaving[bank]))
        # The banks answer late in the cycle, so their words pass the fewest gates.
        buffered = named(m, "buffered", _chosen(words, control.source[2:]))
        answered = _chosen([self.from_bank_0, self.from_bank_1], control.source[:2])
        m.d.comb += self.read_data.eq(answered | buffered)
        return m


def _lowest(bits: Value) -> Value:
    """Only the lowest bit that is set."""
    return Cat(bit & ~bits[:place].any() for place, bit in enumerate(bits))


def _chosen(words: list[Signal], one_hot: Value) -> Value:
    return or_tree(map(mask, words, one_hot))
