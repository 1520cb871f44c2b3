"""The Verilog of a RAM that is built of bands. It keeps the ports and cycles of the plain one."""

from collections.abc import Sequence

from esrl.hw.memories.bands import LATCHES, MACROS, Band
from esrl.hw.memories.macro import Macro, MacroPort
from esrl.hw.memories.models import macro_model
from esrl.hw.rtl.clock_gates import CLOCK_GATE, clock_gate_verilog
from esrl.hw.rtl.library import Memory
from esrl.hw.rtl.memories import address_bits
from esrl.hw.seam.testability import StaticPort

# An array of cells is cut into slices of up to so many bits, so that Yosys maps little.
_SLICE_BITS = 16


def is_memory_gate(module: str) -> bool:
    """Whether a part of a memory is its clock gate, which no define can leave out."""
    return module.endswith(CLOCK_GATE)


class RamWriter:
    """Writes one RAM. The modules that it places start with ``prefix``, and gather in ``parts``.

    Unless ``gated``, flip-flops get enables. With ``test``, macros' test pins become ports.
    """

    def __init__(self, ram: Memory, prefix: str, *, gated: bool, test: bool) -> None:
        self.ram, self.prefix, self.gated, self.test = ram, prefix, gated, test
        self.parts: dict[str, str] = {}
        self.test_ports: dict[str, StaticPort] = {}
        self._lines: list[str] = []

    def verilog(self, bands: Sequence[Band]) -> str:
        ram, first = self.ram, 0
        for number, band in enumerate(bands):
            self._select(number, first, band, last=number == len(bands) - 1)
            if band.style == MACROS:
                self._macros(number, band)
            else:
                self._array(number, band)
            first += band.words
        self._read(bands)
        ports = "one port to read or write" if ram.single_port else "a write port and a read port"
        body = "".join(f"{line if line[:1] in '`' else '  ' + line}\n" for line in self._lines)
        return f"""\
// {ram.depth} words of {ram.width} bits, with {ports}. Read data holds until the next read.
// verilator lint_off UNUSEDSIGNAL
// verilator lint_off PINCONNECTEMPTY
module {ram.module} (
  input wire clk,
  input wire read_enable,
  input wire [{address_bits(ram.depth) - 1}:0] read_address,
  output wire [{ram.width - 1}:0] read_data,
  input wire write_enable,
  input wire [{address_bits(ram.depth) - 1}:0] write_address,
  input wire [{ram.width - 1}:0] write_data
);{body}endmodule
// verilator lint_on PINCONNECTEMPTY
// verilator lint_on UNUSEDSIGNAL
"""

    def _net(self, name: str, bits: int | None, value: str) -> None:
        span = f"[{bits - 1}:0] " if bits else ""
        self._lines += f"wire {span}{name};", f"assign {name} = {value};"

    def _select(self, number: int, first: int, band: Band, last: bool) -> None:
        """A band's own enables, addresses and read data."""
        bits, end = address_bits(self.ram.depth), first + band.words
        self._lines += "", f"// Words {first} to {end - 1}, in {band.style}."
        for side in ("read", "write"):
            address, terms = f"{side}_address", [f"{side}_enable"]
            if first:
                terms.append(f"({address} >= {bits}'d{first})")
            if not last:
                terms.append(f"({address} < {bits}'d{end})")
            own = f"{address} - {bits}'d{first}" if first else address
            self._net(f"{side}_{number}", None, " & ".join(terms))
            self._net(f"{address}_{number}", bits, own)
        self._lines.append(f"wire [{self.ram.width - 1}:0] data_{number};")

    def _macros(self, number: int, band: Band) -> None:
        ram, low, bits = self.ram, 0, address_bits(self.ram.depth)
        if any(macro.single_port for macro in band.macros):
            either = f"write_{number} ? write_address_{number} : read_address_{number}"
            self._net(f"address_{number}", bits, either)
        for place, macro in enumerate(band.macros):
            self.parts[macro.name] = macro_model(macro)
            used, name = min(macro.width, ram.width - low), f"macro_{number}_{place}"
            span = f"[{low + used - 1}:{low}]"
            nets = dict.fromkeys(macro.pins, "") | self._other_pins(macro)
            for port in macro.ports:
                nets |= self._port_pins(macro, port, number, band)
            assert macro.writer and macro.writer.data_in and macro.reader.data_out
            into, out = macro.writer.data_in, macro.reader.data_out
            nets[into] = _padded(f"write_data{span}", used, macro.pins[into])
            nets[out] = f"{name}_data"
            pins = ",\n".join(f"    .{pin}({net})" for pin, net in nets.items())
            self._lines += (
                f"wire [{macro.pins[out] - 1}:0] {name}_data;",
                f"{macro.name} {name} (\n{pins}\n  );",
                f"assign data_{number}{span} = {name}_data[{used - 1}:0];",
            )
            low += used

    def _other_pins(self, macro: Macro) -> dict[str, str]:
        values = macro.tied | macro.test_pins
        nets = {pin: f"{macro.pins[pin]}'d{value}" for pin, value in values.items()}
        if not self.test:
            return nets
        for pin, value in macro.test_pins.items():
            name, width = macro.port_for_test(pin), macro.pins[pin]
            if name not in self.test_ports or self.test_ports[name].width < width:
                self.test_ports[name] = StaticPort(name, "input", width, resting=value)
            nets[pin] = f"{name}[{width - 1}:0]" if width > 1 else name
        return nets

    def _port_pins(self, macro: Macro, port: MacroPort, number: int, band: Band) -> dict[str, str]:
        """All of a port's inputs, with no data to write."""
        read = [f"read_{number}"] if port == macro.reader else []
        write = [f"write_{number}"] if port == macro.writer else []
        nets = {port.clock: "clk" if read or write else "1'b0"}
        for control, causes in (
            (port.enable, read + write),
            (port.write, write),
            (port.read, read),
        ):
            if control and causes:
                acting = " | ".join(causes)
                nets[control.pin] = acting if control.level else f"~({acting})"
            elif control:
                nets[control.pin] = f"1'b{1 - control.level}"
        if port.mask:
            nets[port.mask.pin] = f"{{{macro.pins[port.mask.pin]}{{1'b{port.mask.level}}}}}"
        if port.data_in:
            nets[port.data_in] = f"{macro.pins[port.data_in]}'d0"
        nets[port.address] = f"{macro.pins[port.address]}'d0"
        if read or write:
            side = "" if read and write else "read_" if read else "write_"
            bits = min(address_bits(band.words), macro.pins[port.address])
            address = f"{side}address_{number}[{bits - 1}:0]"
            nets[port.address] = _padded(address, bits, macro.pins[port.address])
        return nets

    def _array(self, number: int, band: Band) -> None:
        """Decoders and clock gates here, and the words in slices."""
        words, width, bits = band.words, self.ram.width, address_bits(band.words)
        size = max(size for size in range(1, _SLICE_BITS + 1) if width % size == 0)
        kind = "latches" if band.style == LATCHES else "flip_flops"
        module = f"{self.prefix}_selector_{kind}_{words}x{size}"
        self.parts[module] = _slice(module, words, size, band.style == LATCHES, self.gated)
        reads, writes = (
            f"{words}'d1 << {side}_address_{number}[{bits - 1}:0]" for side in ("read", "write")
        )
        self._net(f"read_word_{number}", words, reads)
        self._net(f"write_word_{number}", words, f"write_{number} ? {writes} : {words}'d0")
        take, give = f"write_word_{number}", f"read_{number}"
        if self.gated:
            self._lines.append(f"wire [{words - 1}:0] word_clk_{number};")
            for word in range(words):
                self._gate(
                    f"word_gate_{number}_{word}", f"{take}[{word}]", f"word_clk_{number}[{word}]"
                )
            self._lines.append(f"wire read_clk_{number};")
            self._gate(f"read_gate_{number}", give, f"read_clk_{number}")
            take, give = f"word_clk_{number}", f"read_clk_{number}"
        for low in range(0, width, size):
            span = f"[{low + size - 1}:{low}]"
            self._lines.append(
                f"{module} slice_{number}_{low} (.clk(clk), .take({take}), .give({give}), "
                f".read_word(read_word_{number}), .write_data(write_data{span}), "
                f".read_data(data_{number}{span}));"
            )

    def _gate(self, name: str, enable: str, clock: str) -> None:
        module = f"{self.prefix}_{CLOCK_GATE}"
        self.parts[module] = clock_gate_verilog(module, optional=False)
        self._lines.append(f"{module} {name} (.clk(clk), .enable({enable}), .gated_clk({clock}));")

    def _read(self, bands: Sequence[Band]) -> None:
        """The band that was read last, through a register if its macros do not hold."""
        width, count, data = self.ram.width, len(bands), "data_0"
        self._lines.append("")
        if count > 1:
            reads = ", ".join(f"read_{number}" for number in reversed(range(count)))
            ways = (f"{{{width}{{band[{number}]}}}} & data_{number}" for number in range(count))
            self._lines += (
                f"reg [{count - 1}:0] band;",
                f"always @(posedge clk) if (read_enable) band <= {{{reads}}};",
            )
            self._net("data", width, " | ".join(ways))
            data = "data"
        if all(macro.holds for band in bands for macro in band.macros):
            self._lines.append(f"assign read_data = {data};")
            return
        self._lines += _HOLD.format(top=width - 1, data=data).splitlines()


_HOLD = """\
// The macros' data lasts one cycle. Some models clear it at the clock's very edge, so in a
// simulation it changes one step later, as a register's does.
reg [{top}:0] given, kept;
reg fresh;
// verilator lint_off COMBDLY
always @* given <= {data};
// verilator lint_on COMBDLY
always @(posedge clk) begin
  fresh <= read_enable;
  kept <= read_data;
end
assign read_data = fresh ? given : kept;"""


def _padded(net: str, bits: int, wanted: int) -> str:
    return net if bits == wanted else f"{{{wanted - bits}'d0, {net}}}"


def _slice(name: str, words: int, bits: int, latches: bool, gated: bool) -> str:
    """``take`` and ``give`` are gated clocks, or else enables."""

    def on(signal: str) -> str:
        return f"@(posedge {signal})" if gated else f"@(posedge clk) if ({signal})"

    lines = [f"reg [{bits - 1}:0] word_{word};" for word in range(words)]
    if latches:
        lines += (
            "// A word is open in the first half of the cycle after its write. With the latch that",
            "// holds the data meanwhile, it makes a flip-flop.",
            f"reg [{bits - 1}:0] held;",
            "always @* if (!clk) held <= write_data;",
        )
        lines += (f"always @* if (take[{n}]) word_{n} <= held;" for n in range(words))
    else:
        lines += (f"always {on(f'take[{n}]')} word_{n} <= write_data;" for n in range(words))
    ways = "\n    | ".join(f"{{{bits}{{read_word[{n}]}}}} & word_{n}" for n in range(words))
    lines.append(f"always {on('give')} read_data <=\n      {ways};")
    waivers = "LATCH", "COMBDLY", "UNUSEDSIGNAL"
    off, again = ("".join(f"// verilator lint_{s} {w}\n" for w in waivers) for s in ("off", "on"))
    body = "".join(f"  {line}\n" for line in lines)
    return f"""\
// {bits} bits of each of {words} words. take writes a word, and give reads that of read_word.
{off}module {name} (
  input wire clk,
  input wire [{words - 1}:0] take,
  input wire give,
  input wire [{words - 1}:0] read_word,
  input wire [{bits - 1}:0] write_data,
  output reg [{bits - 1}:0] read_data
);
{body}endmodule
{again}"""
