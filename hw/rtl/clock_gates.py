"""The Verilog of the clock gate: small and plain, so that a library's cell can take its place."""

CLOCK_GATE, GATES_PRESENT = "clock_gate", "gates_present"
NO_GATES = "ESRL_NO_CLOCK_GATES"
TEST_PREFIX = "test_"
TEST_ENABLE = f"{TEST_PREFIX}enable"


def _unless_left_out(gated: str, plain: str) -> str:
    return f"`ifdef ESRL_FPGA\n{plain}\n`elsif {NO_GATES}\n{plain}\n`else\n{gated}\n`endif"


def clock_gate_verilog(name: str, optional: bool = True) -> str:
    """The latch holds ``enable`` while the clock is high, so that no pulse is cut short.

    An ``optional`` gate is left out by a define.
    """
    gated = """\
  reg latched;
  // verilator lint_off LATCH
  always @* if (!clk) latched = enable;
  // verilator lint_on LATCH
  assign gated_clk = clk & latched;"""
    comment = "Passes the rising edge that ends each cycle in which enable is high."
    if optional:
        comment += " Left out, it passes all."
        gated = _unless_left_out(gated, "  assign gated_clk = clk;")
    return f"""\
// {comment}
module {name} (
  input wire clk,
  // verilator lint_off UNUSEDSIGNAL
  input wire enable,
  // verilator lint_on UNUSEDSIGNAL
  output wire gated_clk
);
{gated}
endmodule
"""


def with_test_enable(verilog: str) -> str:
    """A gate that `TEST_ENABLE` opens too. The port is yet to be declared."""
    return verilog.replace("latched = enable;", f"latched = enable | {TEST_ENABLE};")


def gates_present_verilog(name: str) -> str:
    """A constant for the logic that must know whether an idle register gets a clock."""
    return f"""\
// 1 unless the clock gates are left out.
module {name} (
  output wire present
);
{_unless_left_out("  assign present = 1'b1;", "  assign present = 1'b0;")}
endmodule
"""
