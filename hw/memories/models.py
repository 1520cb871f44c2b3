"""Verilog models of macros, made from their pinouts, for benches that lack the maker's own."""

from esrl.hw.memories.macro import Control, Macro, MacroPort
from esrl.hw.seam.core import MACRO_MODEL


def macro_model(macro: Macro) -> str:
    """A strict model with no delays.

    A port that is asked to read and to write at once ends the simulation, as does a test pin that
    has not its normal value. Data is spoiled where it does not hold, and where a word is read while
    another port writes it. It is inverted and not made X, so that Verilator shows that too.
    """
    ports = []
    for pin, bits in macro.pins.items():
        kind = "output reg" if pin in macro.outputs else "input wire"
        ports.append(f"  {kind} [{bits - 1}:0] {pin}")
    lines = [f"reg [{macro.width - 1}:0] words [0:{max(macro.depth, 2) - 1}];"]
    for number, port in enumerate(macro.ports):
        lines += _conditions(number, port)
    for number, port in enumerate(macro.ports):
        lines.append(f"always @(posedge {port.clock}) begin")
        lines += (f"  {line}" for line in _port(macro, number, port))
        lines.append("end")
    header, body = ",\n".join(ports), "".join(f"  {line}\n" for line in lines)
    waivers = "UNUSEDSIGNAL", "UNDRIVEN", "MULTIDRIVEN", "WIDTH", "DECLFILENAME"
    off, again = ("".join(f"// verilator lint_{s} {w}\n" for w in waivers) for s in ("off", "on"))
    return f"{MACRO_MODEL}\n{off}module {macro.name} (\n{header}\n);\n{body}endmodule\n{again}"


def _acting(*controls: Control | None) -> str:
    return " && ".join(f"{'' if c.level else '!'}{c.pin}" for c in controls if c) or "1'b1"


def _conditions(number: int, port: MacroPort) -> list[str]:
    writes = _acting(port.enable, port.write) if port.data_in else "1'b0"
    reads = _acting(port.enable, port.read) if port.data_out else "1'b0"
    if not port.read:
        reads += f" && !writes_{number}"
    return [f"wire writes_{number} = {writes};", f"wire reads_{number} = {reads};"]


def _port(macro: Macro, number: int, port: MacroPort) -> list[str]:
    faults = {"is asked to read and to write at once": f"reads_{number} && writes_{number}"}
    if number == 0:
        for pin, value in (macro.tied | macro.test_pins).items():
            faults[f"needs {pin} = {value}"] = f"writes_0 && {pin} !== {macro.pins[pin]}'d{value}"
    lines = [
        f'if ({fault}) begin $display("FAIL: %m {what}"); $finish; end'
        for what, fault in faults.items()
    ]
    lines = ["`ifndef SYNTHESIS", *lines, "`endif"]
    word = f"words[{port.address}]"
    if port.data_in:
        whole = f" && {'&' if port.mask.level else '~|'}{port.mask.pin}" if port.mask else ""
        lines.append(f"if (writes_{number}{whole}) {word} <= {port.data_in};")
    if port.data_out:
        if not macro.holds:
            lines.append(f"{port.data_out} <= ~{port.data_out} ^ 1'b1;")
        clashes = [
            f"writes_{other} && {writer.address} == {port.address}"
            for other, writer in enumerate(macro.ports)
            if other != number and writer.data_in
        ]
        data = f"{' || '.join(clashes)} ? ~{word} : {word}" if clashes else word
        lines.append(f"if (reads_{number}) {port.data_out} <= {data};")
    return lines
