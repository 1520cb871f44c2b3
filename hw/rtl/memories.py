"""The Verilog of the memory modules: small and plain, so that a macro can take their place."""

import re
from collections.abc import Mapping, Sequence

_ROM_PAGE_BITS = 7
# Synplify's attribute for each kind and style of memory. It knows no_rw_check only as a style.
SYNPLIFY_STYLES = {
    ("ram", "block"): 'syn_ramstyle = "block_ram,no_rw_check"',
    ("ram", "distributed"): 'syn_ramstyle = "distributed,no_rw_check"',
    ("rom", "block"): 'syn_romstyle = "EBR"',
}


def _read_port(width: int, depth: int) -> str:
    return f"""\
  input wire clk,
  input wire read_enable,
  input wire [{address_bits(depth) - 1}:0] read_address,
  output reg [{width - 1}:0] read_data"""


def address_bits(depth: int) -> int:
    return max((depth - 1).bit_length(), 1)


def ram_verilog(name: str, width: int, depth: int) -> str:
    """Data appears one cycle after an enabled read, and stays until the next.

    The core never uses a word that it reads in the cycle of its write. With ``ESRL_STRICT_RAM``
    defined such a read gives X, and a write past the last word spoils the first, so that a
    simulation shows both.
    """
    stray = ""
    if depth < 1 << (bits := address_bits(depth)):
        stray = (
            f"    if (write_enable && write_address >= {bits}'d{depth}) words[0] <= {width}'bx;\n"
        )
    return f"""\
// {depth} words of {width} bits; one write port and one registered read port.
module {name} (
{_read_port(width, depth)},
  input wire write_enable,
  input wire [{address_bits(depth) - 1}:0] write_address,
  input wire [{width - 1}:0] write_data
);
  (* no_rw_check *) reg [{width - 1}:0] words [0:{max(depth, 2) - 1}];
  always @(posedge clk) begin
    if (write_enable) words[write_address] <= write_data;
    if (read_enable) read_data <= words[read_address];
`ifdef ESRL_STRICT_RAM
    if (read_enable && write_enable && read_address == write_address) read_data <= {width}'bx;
{stray}`endif
  end
endmodule
"""


def rom_verilog(name: str, width: int, words: Sequence[int]) -> str:
    """Case statements, which need no initial value. Two levels keep simulators quick.

    With ``ESRL_FPGA`` defined it is an array with initial values, which maps to block RAM.
    """
    bits = address_bits(len(words))
    low = min(bits, _ROM_PAGE_BITS)

    def case(select: str, size: int, items: Sequence[str], indent: str) -> str:
        lines = [f"{size}'d{number}: {item}" for number, item in enumerate(items)]
        if len(items) < 1 << size:
            lines.append(f"default: read_data <= {width}'h0;")
        body = "".join(f"{indent}  {line}\n" for line in lines)
        return f"case (read_address[{select}])\n{body}{indent}endcase"

    loads = [f"read_data <= {width}'h{word:x};" for word in words]
    indent = " " * (6 if bits > low else 4)
    starts = range(0, len(words), 1 << low)
    pages = [case(f"{low - 1}:0", low, loads[at : at + (1 << low)], indent) for at in starts]
    body = case(f"{bits - 1}:{low}", bits - low, pages, " " * 4) if bits > low else pages[0]
    values = "".join(f"  initial words[{at}] = {width}'h{w:x};\n" for at, w in enumerate(words))
    return f"""\
// {len(words)} constant words of {width} bits; one registered read port.
module {name} (
{_read_port(width, len(words))}
);
`ifdef ESRL_FPGA
  reg [{width - 1}:0] words [0:{max(len(words), 2) - 1}];
{values}\
  always @(posedge clk) if (read_enable) read_data <= words[read_address];
`else
  always @(posedge clk)
    if (read_enable) {body}
`endif
endmodule
"""


def with_style(
    verilog: str, style: str, vendors: Mapping[tuple[str, str], str] = SYNPLIFY_STYLES
) -> str:
    """A memory's module, with attributes that put it in an FPGA's ``block`` or ``distributed`` RAM.

    Vivado and Yosys read the first attribute; ``vendors`` has that of another tool.
    """
    kind = "ram" if "write_enable" in verilog else "rom"
    attributes = f'{kind}_style = "{style}", {vendors[kind, style]}'
    if kind == "ram":
        attributes += ", no_rw_check"
    return re.sub(r"(\(\*.*\*\) )?(?=reg \S+ words )", f"(* {attributes} *) ", verilog, count=1)


def written_style(verilog: str) -> str | None:
    """What `with_style` wrote, if anything."""
    match = re.search(r'\br[ao]m_style = "(\w+)"', verilog)
    return match[1] if match else None
