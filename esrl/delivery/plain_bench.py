"""Test vectors, and a self-checking Verilog bench that plays them without Python."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from esrl.delivery.common.naming import banner
from esrl.delivery.software import hex_image
from esrl.hw.dma.top import DmaCore
from esrl.hw.protocol.interface import Descriptor
from esrl.hw.seam.core import Core
from esrl.hw.seam.testability import ports_for_test
from esrl.model.codes.code import Code
from esrl.tb.checking.encoding import EncoderTraffic
from esrl.tb.checking.packets import PacketScenario
from esrl.tb.checking.scenario import Scenario
from esrl.tb.checking.script import HANDOVER_CYCLES, Script, Transfer
from esrl.tb.checking.traffic import Traffic

VECTORS_VERSION = 1


@dataclass(frozen=True)
class Vectors:
    """``patience`` bounds the cycles between beats; ``writes`` load ``codes`` beforehand."""

    inputs: Sequence[Transfer]
    outputs: Sequence[Transfer]
    patience: int
    writes: Sequence[tuple[int, int]] = ()
    codes: Sequence[Code] = field(default_factory=tuple)


def vectors_of(script: Script[Any, Any], patience: int, codes: Sequence[Code] = ()) -> Vectors:
    inputs, outputs = zip(*map(script.transfers, range(len(script.frames))), strict=True)
    writes = [write for step in script.steps for write in step.get("writes", ())]
    return Vectors(inputs, outputs, patience, writes, codes)


def dma_vectors(core: DmaCore) -> Vectors:
    return (encoder_vectors if core.encodes else decoder_vectors)(core, PacketScenario)


def decoder_vectors(core: Core, kind: type[Scenario] = Scenario) -> Vectors:
    """A few frames that reach each feature. Event-driven simulators are too slow for many."""
    design, scenario = core.design, kind(core.architecture)
    codes = [design.codes[0], *design.codes[1:][-1:]]
    counts = design.row_counts(codes[0])
    high, second, low = counts[0], counts[:2][-1], counts[-1]
    traffic = Traffic(scenario, 0, [high, second, low, design.row_counts(codes[-1])[0]])
    traffic.codes = codes
    traffic.load()
    plain = {"code": 0, "length": 0, "lifting_size": 0, "process": 0}

    traffic.frame(6, **plain, rows=high, iterations=design.iterations, early_stop=1)
    scenario.send_beats(Descriptor(tag=1, rows=0, iterations=1), [1, 2])
    traffic.frame(0, **plain, rows=low, iterations=1)
    scenario.send_beats(
        Descriptor(tag=2, rows=high, **{"iterations": 1} | design.fixed_fields), [3]
    )
    if design.harq_processes:
        first = Descriptor(tag=3, rows=high, iterations=1, process=design.harq_processes - 1)
        first_row = high if second > high else 0
        more = replace(first, tag=4, rows=second, first_row=first_row, combine=1)
        whole = scenario.code(more)
        word = traffic.codeword(whole)
        for asked in (first, more):
            sent = word[whole.member_bits(asked.rows)]
            scenario.send(asked, traffic.awgn(sent, whole.rate, 2))
    traffic.frame(1, code=len(codes) - 1, rows=traffic.row_counts(codes[-1])[0], iterations=2)

    decoding = (design.iterations + 2) * (core.architecture.slowest_iteration + HANDOVER_CYCLES)
    patience = 4 * (decoding + design.engines * max(code.columns for code in design.codes))
    return vectors_of(scenario, patience, codes)


def encoder_vectors(core: Core, kind: type[Scenario] = Scenario) -> Vectors:
    traffic = EncoderTraffic(core.architecture, 0, kind)
    design, counts = core.design, core.design.row_counts(core.design.code)
    traffic.frame(rows=counts[0], length=0, first_row=0)
    traffic.frame(rows=0)
    traffic.frame(rows=counts[-1], length=2, first_row=counts[0] - 1)
    traffic.frame(rows=counts[0], length=1, beats=1)
    if len(design.codes) > 1:
        traffic.frame(code=len(design.codes) - 1, length=0)
    codes = filter(None, (frame.answer.code for frame in traffic.scenario.frames))
    slowest = max(map(core.architecture.encoder_cycles, codes))
    return vectors_of(traffic.scenario, slowest + 4 * HANDOVER_CYCLES)


def _beside(core: Core) -> str:
    return "tkeep" if any(port.name == "s_axis_tkeep" for port in core.ports) else "tuser"


def _hex_stream(core: Core, side: str, frames: Sequence[Transfer]) -> str:
    beside = _beside(core)
    widths = {port.name: port.width for port in core.ports}
    user_digits, data_digits = (widths[f"{side}_{name}"] // 4 for name in (beside, "tdata"))
    lines = [
        f"// {banner(core)}",
        f"// Beats of {side}, format_version {VECTORS_VERSION}. "
        f"A line is tlast, {beside} and tdata.",
    ]
    for number, frame in enumerate(frames):
        users, beats = frame.sides, frame.beats
        lines.append(f"// frame {number}: {frame.remark}")
        lines += [
            f"{int(at == len(beats))} {user:0{user_digits}x} {beat:0{data_digits}x}"
            for at, (user, beat) in enumerate(zip(users, beats, strict=True), 1)
        ]
    return "\n".join(lines) + "\n"


def bench_files(core: Core, vectors: Vectors) -> dict[str, str]:
    """The bench and then the files that it reads, by their paths from the core's folder."""
    stem = f"bench/{core.top}"
    files = {
        f"{stem}_bench.v": _bench(core, vectors),
        f"{stem}_input.hex": _hex_stream(core, "s_axis", vectors.inputs),
        f"{stem}_output.hex": _hex_stream(core, "m_axis", vectors.outputs),
    }
    if vectors.writes:
        files[f"{stem}_writes.hex"] = hex_image(core, vectors.writes, vectors.codes)
    return files


def _bench(core: Core, vectors: Vectors) -> str:
    top, widths = core.top, {port.name: port.width for port in core.ports}
    beside, dma = _beside(core), "aclk" in widths
    clock, reset, released = ("aclk", "aresetn", 1) if dma else ("clk", "rst", 0)
    starts = {"rst": 1} | {port.name: port.resting for port in ports_for_test(core)}
    declarations = "".join(
        f"  reg [{port.width - 1}:0] {port.name} = {starts.get(port.name, 0)};\n"
        if port.direction == "input"
        else f"  wire [{port.width - 1}:0] {port.name};\n"
        for port in core.ports
    )
    connections = ",\n".join(f"    .{name}({name})" for name in widths)
    known = "".join(
        f'    if (^{port.name} === 1\'bx) fail("{port.name} is unknown");\n'
        for port in core.ports
        if port.direction == "output"
    )

    def field(side: str, name: str) -> str:
        words, beat = ("inputs", "sent") if side == "s_axis" else ("outputs", "received")
        place = ("tlast", beside, "tdata").index(name)
        return f"{words}[3 * {beat} + {place}][{widths[f'{side}_{name}'] - 1}:0]"

    compared = "".join(
        f'      if (m_axis_{name} !== {field("m_axis", name)}) fail("m_axis_{name} differs");\n'
        for name in ("tdata", "tlast", beside)
    )
    widest = max(widths.values())
    return f"""\
// {banner(core)}
// Plays the vectors under random stalls. It prints PASS, or FAIL and the first fault.
module {top}_bench;
  parameter FOLDER = "bench";
  localparam BEATS_IN = {sum(len(frame.beats) for frame in vectors.inputs)};
  localparam BEATS_OUT = {sum(len(frame.beats) for frame in vectors.outputs)};
  localparam WRITES = {len(vectors.writes)};
  localparam PATIENCE = {vectors.patience};

{declarations}
  {top} dut (
{connections}
  );

  reg [{widest - 1}:0] inputs [0:3 * BEATS_IN - 1];
  reg [{widest - 1}:0] outputs [0:3 * BEATS_OUT - 1];
  integer sent = 0, received = 0, written = 0, frames = 0, cycle = 0, quiet = 0, seed = 1;

  task fail(input [8 * 48 - 1:0] what);
    begin
      $display("FAIL: %0s in cycle %0d, frame %0d, output beat %0d", what, cycle, frames, received);
      $fatal(1);
    end
  endtask

  initial begin
    $readmemh({{FOLDER, "/{top}_input.hex"}}, inputs);
    $readmemh({{FOLDER, "/{top}_output.hex"}}, outputs);
    if (inputs[3 * BEATS_IN - 3] !== 1 || outputs[3 * BEATS_OUT - 3] !== 1)
      fail("the vectors are missing from FOLDER");
  end

  always #5 {clock} = !{clock};
  always @(posedge {clock}) {reset} <= {released};

  always @(posedge {clock}) if ({reset} == {released}) begin
    cycle = cycle + 1;
    quiet = quiet + 1;
{known}
    if (!s_axis_tvalid || s_axis_tready) begin
      s_axis_tvalid <= 0;
      {{s_axis_tlast, s_axis_{beside}, s_axis_tdata}} <= \
{{{1 + widths[f"s_axis_{beside}"] + widths["s_axis_tdata"]}{{1'bx}}}};
      if (written == WRITES && sent < BEATS_IN && $random(seed) % 8 != 0) begin
        s_axis_tvalid <= 1;
        s_axis_tlast <= {field("s_axis", "tlast")};
        s_axis_{beside} <= {field("s_axis", beside)};
        s_axis_tdata <= {field("s_axis", "tdata")};
        sent = sent + 1;
        quiet = 0;
      end
    end

    m_axis_tready <= $random(seed) % 4 != 0;
    if (m_axis_tvalid && m_axis_tready) begin
      if (received == BEATS_OUT) fail("a beat too many came out");
{compared}      if (m_axis_tlast) frames = frames + 1;
      received = received + 1;
      quiet = 0;
    end

    if (received == BEATS_OUT && quiet == 20) begin
      $display("PASS: %0d frames in %0d cycles", frames, cycle);
      $finish;
    end
    if (quiet > PATIENCE) fail("the core hangs");
{_table_loading(core) if vectors.writes else ""}  end
endmodule
"""


def _table_loading(core: Core) -> str:
    return f"""
    begin : load_tables
      reg [31:0] writes [0:2 * WRITES - 1];
      if (cycle == 1) $readmemh({{FOLDER, "/{core.top}_writes.hex"}}, writes);
      s_axil_bready <= 1;
      s_axil_wstrb <= 4'hf;
      if (s_axil_awready) s_axil_awvalid <= 0;
      if (s_axil_wready) s_axil_wvalid <= 0;
      if (s_axil_bvalid) begin
        if (s_axil_bresp !== 0) fail("a table write was refused");
        written = written + 1;
        quiet = 0;
      end
      if (cycle == 1 || s_axil_bvalid && written < WRITES) begin
        s_axil_awaddr <= writes[2 * written][{core.registers.address_bits - 1}:0];
        s_axil_wdata <= writes[2 * written + 1];
        s_axil_awvalid <= 1;
        s_axil_wvalid <= 1;
      end
    end
"""
