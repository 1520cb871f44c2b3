"""The shift networks rotate, for every amount, every size and all data.

Yosys lowers a network to AND gates and inverters. With amount and size fixed, every gate has a
constant operand, so each output reduces to one input, and that is compared with the definition.
This is a complete proof. A SAT solver needs seconds for each case, and there are up to 74,000.
"""

import re
from typing import Any

import numpy as np

from esrl.hw.seam.core import Core
from esrl.model.support.kernels import cached_njit
from esrl.tb.formal.solver import Proof, yosys_on

# In AIGER, 0 and 1 are the constants, and a literal's low bit inverts.
_UNKNOWN = -2
_AS_WIRES = r"""
module \$dff (CLK, D, Q);
  parameter WIDTH = 1, CLK_POLARITY = 1;
  input CLK;
  input [WIDTH-1:0] D;
  output [WIDTH-1:0] Q;
  assign Q = D;
endmodule
"""


@cached_njit()
def _first_fault(gates: Any, ports: Any, width: int, sizes: Any, values: Any) -> tuple[int, ...]:
    """The first (size, amount, output bit) that is wrong, or zeros."""
    word, amount_bits, size_bits, rotated = ports
    for size in sizes:
        for amount in range(size):
            for bits, number in ((amount_bits, amount), (size_bits, size)):
                for at, literal in enumerate(bits):
                    values[literal >> 1] = number >> at & 1
            for gate in range(len(gates)):
                left, right = gates[gate, 1], gates[gate, 2]
                a, b = values[left >> 1] ^ left & 1, values[right >> 1] ^ right & 1
                # A gate that mixes two data bits may still be masked further on.
                mixed = a if a == b and a > 0 else _UNKNOWN
                values[gates[gate, 0] >> 1] = (
                    0 if a == 0 or b == 0 else b if a == 1 else a if b == 1 else mixed
                )
            for bit, literal in enumerate(rotated):
                due = word[(bit + amount * width) % (size * width)] if bit < size * width else 0
                if values[literal >> 1] ^ literal & 1 != due:
                    return size, amount, bit
    return 0, 0, 0


def prove_rotation(core: Core, module: str) -> Proof:
    """A register half-way counts as a wire; co-simulation shows that it is in step."""
    verilog = "".join(core.modules[name] for name in core.subtree(module))
    commands = (
        f"write_file wires.v <<END{_AS_WIRES}END\nhierarchy -top {module}\nproc\nflatten\n"
        "techmap -map wires.v\ntechmap\naigmap\nopt_clean\nwrite_aiger -ascii -symbols net.aag"
    )
    lines = yosys_on(verilog, commands, "net.aag").splitlines()
    variables, inputs, _, outputs, count = map(int, lines[0].split()[1:6])
    ends = 1 + inputs + outputs
    literals = {"i": lines[1 : 1 + inputs], "o": lines[1 + inputs : ends]}
    gates = np.array([line.split() for line in lines[ends : ends + count]], np.int32).reshape(-1, 3)
    nets: dict[str, dict[int, int]] = {name: {} for name in ("word", "amount", "size", "rotated")}
    for line in lines[ends + count :]:
        if (symbol := re.match(r"([io])(\d+) (\w+)(?:\[(\d+)\])?", line)) and symbol[3] in nets:
            nets[symbol[3]][int(symbol[4] or 0)] = int(literals[symbol[1]][int(symbol[2])])
    ports = tuple(np.array([n[bit] for bit in sorted(n)], np.int32) for n in nets.values())
    lanes = core.design.lanes
    sizes = np.arange(1 if nets["size"] else lanes, lanes + 1)
    values = 2 * np.arange(variables + 1, dtype=np.int32)
    size, amount, bit = _first_fault(gates, ports, len(nets["word"]) // lanes, sizes, values)
    claim = f"rotates all data, in each of {int(sizes.sum()):,} cases of amount and size"
    return Proof(module, claim, f"size = {size}, amount = {amount}, bit {bit}" if size else "")
