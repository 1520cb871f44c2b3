"""The Verilog around a core under test. It only watches: the core is the one that ships."""

from esrl.hw.dma.top import DmaCore
from esrl.hw.rtl.library import Port
from esrl.hw.seam.architecture import Probe, StreamProbe
from esrl.hw.seam.core import Core
from esrl.hw.seam.testability import ports_for_test
from esrl.tb.simulation.blocks import as_block
from esrl.tb.simulation.build import TOP, Build

TRACE_FILE = "trace.txt"
POSTERIOR_FILE = "posteriors.bin"
"""A record for each column, of 32-bit words: the cycle, the tap, the column, and its lanes."""
_OPEN_LOG = f"""
  integer posteriors;
  initial posteriors = $fopen("{POSTERIOR_FILE}", "wb");
  final $fclose(posteriors);
"""
_CLOCKING = {"clk": "clk", "rst": "rst", "aclk": "clk", "aresetn": "!rst"}

# From this many lanes in all on, compiling a group of lanes once is quicker than every copy.
_BLOCK_LANES = 100
# Measured: what optimising adds to the build of a lane, it saves in about this many of its cycles.
_PAYBACK_CYCLES = 50_000


def repays_optimising(core: Core, lane_cycles: int) -> bool:
    """Whether a run is long enough for an optimised build to save time in all."""
    compiled_lanes = min(core.architecture.simulated_lanes, _BLOCK_LANES)
    return lane_cycles > _PAYBACK_CYCLES * compiled_lanes


def _tied(core: Core) -> dict[str, str]:
    return {port.name: f"{port.width}'d{port.resting}" for port in ports_for_test(core)}


def _ports(core: Core) -> list[Port]:
    """The harness has one clock and reset, whatever the core calls them."""
    others = [port for port in core.ports if port.name not in _CLOCKING | _tied(core)]
    return [Port("clk", "input", 1), Port("rst", "input", 1), *others]


def harnessed(
    core: Core, *, waves: bool = False, coverage: bool = False, probed: bool = True
) -> Build:
    """The core inside its harness, which logs a decoder's posteriors if it is ``probed``."""
    ports = (*(port.name for port in _ports(core)), "wake")
    if core.encodes:
        return Build(core.verilog + harness_verilog(core), ports, (), waves, coverage)
    flat = core.architecture.simulated_lanes < _BLOCK_LANES or coverage
    repeated = [] if flat else core.of_kind(core.architecture.roles.repeated)
    blocks = {name: block for name in repeated if (block := as_block(core, name))}
    verilog = "".join(text for name, text in core.modules.items() if name not in blocks)
    if not probed:
        return Build(verilog + harness_verilog(core), ports, (*blocks.values(),), waves, coverage)
    probe = core.architecture.probe("dut.core" if isinstance(core, DmaCore) else "dut")
    watch = _page_watch(core, probe) if isinstance(probe, Probe) else _stream_watch(core, probe)
    verilog += harness_verilog(core, _OPEN_LOG + watch)
    return Build(verilog, ports, tuple(blocks.values()), waves, coverage)


def harness_verilog(core: Core, extra: str = "") -> str:
    """A top with the core's ports. It logs the cycle of each frame's first beat in and last beat
    out, and any output that changes while it waits to be taken. ``wake`` is for clock.cpp."""
    ports = ",\n".join(f"  {p.direction} wire [{p.width - 1}:0] {p.name}" for p in _ports(core))
    given = _CLOCKING | _tied(core)
    nets = ", ".join(f".{p.name}({given.get(p.name, p.name)})" for p in core.ports)
    offered = [
        port for port in core.ports if port.name.startswith("m_axis") and "ready" not in port.name
    ]
    word = "{" + ", ".join(port.name for port in offered) + "}"
    return f"""
// verilator coverage_off
module {TOP} (
{ports},
  input wire wake
);
  {core.top} dut ({nets});

  integer trace, cycle = 0;
  reg in_frame = 0, waiting = 0;
  reg [{sum(port.width for port in offered) - 1}:0] offered;
  initial trace = $fopen("{TRACE_FILE}", "w");
  final $fclose(trace);
  always @(posedge clk) begin
    cycle <= cycle + 1;
    if (rst) in_frame <= 0;
    else if (s_axis_tvalid && s_axis_tready) begin
      if (!in_frame) $fwrite(trace, "start %0d\\n", cycle);
      in_frame <= !s_axis_tlast;
    end
    if (!rst && m_axis_tvalid && m_axis_tready && m_axis_tlast) $fwrite(trace, "end %0d\\n", cycle);
    if (rst) $fwrite(trace, "reset %0d\\n", cycle);
    waiting <= !rst && m_axis_tvalid && !m_axis_tready;
    offered <= {word};
    if (waiting && offered != {word}) $fwrite(trace, "unstable %0d\\n", cycle);
  end
{extra}endmodule
"""


def _stream_watch(core: Core, probe: StreamProbe) -> str:
    """Logs every column as it passes."""
    width = core.design.lanes * core.design.fixed_point.posterior_bits
    return "".join(
        f"""
  always @(posedge clk) if (!rst && {tap.enable})
    $fwrite(posteriors, "%u%u%u%u", cycle, 32'd{number}, 32'd0, {width}'({tap.data}));
"""
        for number, tap in enumerate(probe.batch + probe.tail)
    )


def _page_watch(core: Core, probe: Probe) -> str:
    """Copies every column as it is written, and logs a window's copies when it is done."""
    design = core.design
    width, depth = design.lanes * design.fixed_point.posterior_bits, 1 << probe.column_bits
    text = f"""
  wire write_page = {probe.page}, done_page = {probe.done_page};
  reg after_reset = 0, was_idle = 0;
  always @(posedge clk) begin
    if (!rst && {probe.done}) $fwrite(trace, "window %0d\\n", cycle);
    after_reset <= rst || after_reset && !{probe.starting};
    if (after_reset && {probe.working}) $fwrite(trace, "outlived %0d\\n", cycle);
    was_idle <= !rst && {probe.idle};
    if (was_idle && {probe.idle} && {probe.working}) $fwrite(trace, "wasted %0d\\n", cycle);
  end
"""
    for number, tap in enumerate(probe.taps):
        text += f"""
  reg [{width - 1}:0] copy_{number} [0:{2 * depth - 1}];
  reg [{2 * depth - 1}:0] written_{number};
  wire [{probe.column_bits}:0] address_{number} = {{write_page, {tap.column}}};
  always @(posedge clk) begin
    if ({tap.enable}) begin
      copy_{number}[address_{number}] <= {tap.data};
      written_{number}[address_{number}] <= 1;
    end
    if (rst) written_{number} <= 0;
    else if ({probe.done}) begin
      for (int column = 0; column < {depth}; column++) begin
        /* verilator unroll_disable */
        if (written_{number}[done_page * {depth} + column])
          $fwrite(posteriors, "%u%u%u%u", cycle, 32'd{number}, column,
                  copy_{number}[done_page * {depth} + column]);
      end
      written_{number}[done_page * {depth} +: {depth}] <= 0;
    end
  end
"""
    return text
