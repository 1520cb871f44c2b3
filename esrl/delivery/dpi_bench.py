"""The C model of a top, its DPI-C package, and a SystemVerilog bench with it as the scoreboard."""

from collections.abc import Iterator, Sequence
from itertools import cycle, product

from esrl.delivery.common.naming import banner
from esrl.hw.dma.packets import STATUS_BYTES
from esrl.hw.nr.timing import full_block
from esrl.hw.protocol.interface import Descriptor, Word
from esrl.hw.seam.core import Core
from esrl.hw.seam.testability import ports_for_test
from esrl.tb.cmodel.source import kind_of, model_source
from esrl.tb.cmodel.tables import Image
from esrl.tb.nr.oracle import describe

# The package holds any frame of the codes' own lengths, and at least this much.
_LEAST_PACKET_BYTES = 1 << 16
_MODULATION_ORDER = 2


def model_files(core: Core, images: Sequence[Image] = ()) -> dict[str, str]:
    top = core.top
    return {
        f"{top}_model.c": f"/* {banner(core)} */\n{model_source(core.design, top, images)}",
        f"bench/{top}_model_pkg.sv": _package(core),
        f"bench/{top}_dpi_bench.sv": _bench(core),
    }


def _package(core: Core) -> str:
    top, design = core.top, core.design
    longest = max(code.code_bits for code in design.codes) + 2 * kind_of(top).head_bytes(design)
    return f"""\
// {banner(core)}
// {top}_model.c through DPI-C. That file explains each function.
package {top}_model_pkg;
  // The longest packet or reply; raise it for longer frames.
  localparam int PACKET_BYTES = {max(longest, _LEAST_PACKET_BYTES)};
  typedef byte unsigned packet_t[$];
  typedef byte unsigned buffer_t[PACKET_BYTES];

  import "DPI-C" function chandle {top}_model_new();
  import "DPI-C" function void {top}_model_free(input chandle model);
  import "DPI-C" function longint unsigned {top}_model_run(
    input chandle model, input buffer_t packet, input longint unsigned bytes,
    output buffer_t reply, input longint unsigned room);
  import "DPI-C" function int {top}_model_load(input chandle model, input int image);
  import "DPI-C" function int {top}_model_beat(
    input chandle model, input int is_output, input longint unsigned beat);

  // The reply to a packet. Give a model its packets in the order in which the core gets them.
  function automatic packet_t predict(chandle model, packet_t packet);
    buffer_t going, coming;
    packet_t reply;
    int bytes;
    if (packet.size() > PACKET_BYTES) $fatal(1, "the packet is longer than PACKET_BYTES");
    foreach (packet[i]) going[i] = packet[i];
    bytes = int'({top}_model_run(model, going, 64'(packet.size()), coming, 64'(PACKET_BYTES)));
    if (bytes == 0 || bytes > PACKET_BYTES) $fatal(1, "there is no room for the reply");
    for (int i = 0; i < bytes; i++) reply.push_back(coming[i]);
    return reply;
  endfunction
endpackage
"""


def _frames(core: Core) -> Iterator[tuple[Word, int]]:
    """Descriptors and the values that follow them: two codes, two rates and each stop rule."""
    design, kind = core.design, kind_of(core.top)
    stops = cycle(product((0, 1), repeat=2))
    for number in sorted({0, len(design.codes) - 1}):
        code = design.codes[number]
        counts = design.row_counts(code)
        for rows in (counts[0], counts[-1]) * 2:
            early_stop, syndrome = next(stops)
            fields = {
                "iterations": design.iterations,
                "early_stop": early_stop,
                "syndrome": syndrome,
            }
            if kind.blocks:
                block = full_block(code, rows, _MODULATION_ORDER)
                yield (
                    describe(block, **fields),
                    block.payload_bits if kind.encodes else block.coded_bits,
                )
            else:
                member = code.pruned(rows)
                asked = Descriptor(code=number, rows=rows, **fields | design.fixed_fields)
                yield asked, member.info_bits if kind.encodes else member.sent_bits


def _beats_of_bytes(core: Core) -> str:
    return f"""\
  function automatic void add_beats(packet_t packet, bit is_output);
    for (int first = 0; first < packet.size(); first += {core.design.dma_bytes}) begin
      beat_t beat = '0;
      for (int i = 0; i < {core.design.dma_bytes} && first + i < packet.size(); i++) begin
        beat.data[8 * i +: 8] = packet[first + i];
        beat.side[i] = 1;
      end
      beat.last = first + {core.design.dma_bytes} >= packet.size();
      if (is_output) due.push_back(beat); else inputs.push_back(beat);
    end
  endfunction
"""


def _beats_of_values(core: Core) -> str:
    design, kind = core.design, kind_of(core.top)
    incoming = 8 if kind.blocks else design.fixed_point.channel_bits
    going, coming = (1, 1) if kind.encodes else (incoming, design.output_bits)
    place = "7 - value % 8" if kind.blocks else "value % 8"
    return f"""\
  // The core has no DMA top here, so its values are cut into beats as the model lists them.
  function automatic void add_beats(packet_t packet, bit is_output);
    int bits = is_output ? {coming} : {going};
    int body = is_output ? 0 : HEAD_BYTES;
    int value = 0;
    for (longint n = 0; {core.top}_model_beat(model, int'(is_output), n) >= 0; n++) begin
      beat_t beat = '0;
      for (int lane = 0; lane < {core.top}_model_beat(model, int'(is_output), n); lane++) begin
        for (int i = 0; i < bits; i++)
          beat.data[lane * bits + i] =
            bits == 1 ? packet[body + value / 8][{place}] : packet[body + value][i];
        value++;
      end
      beat.last = {core.top}_model_beat(model, int'(is_output), n + 1) < 0;
      for (int i = 0; !is_output && n == 0 && i < $bits(s_axis_tuser); i++)
        beat.side[i] = packet[i / 8][i % 8];
      for (int i = 0; is_output && beat.last && i < {8 * STATUS_BYTES}; i++)
        beat.side[i] = packet[packet.size() - {STATUS_BYTES} + i / 8][i % 8];
      if (is_output) due.push_back(beat); else inputs.push_back(beat);
    end
  endfunction
"""


def _table_loading(core: Core, clock: str) -> str:
    writes = len(core.registers.image(core.design.codes, None))
    return f"""\
    begin : load_tables
      static bit [31:0] writes[{2 * writes}];
      $readmemh("{core.design.prefix}_decoder_tables.hex", writes);
      {{s_axil_bready, s_axil_wstrb}} = '1;
      for (int i = 0; i < {2 * writes}; i += 2) begin
        s_axil_awaddr = $bits(s_axil_awaddr)'(writes[i]);
        s_axil_wdata = writes[i + 1];
        {{s_axil_awvalid, s_axil_wvalid}} = '1;
        // The core takes address and data together, and answers in the next cycle.
        do @(negedge {clock}); while (!s_axil_bvalid);
        {{s_axil_awvalid, s_axil_wvalid}} = '0;
        @(negedge {clock});
      end
    end
"""


def _bench(core: Core) -> str:
    top, design, kind = core.top, core.design, kind_of(core.top)
    widths = {port.name: port.width for port in core.ports}
    dma = "s_axis_tkeep" in widths
    side, clock, reset, released = (
        ("tkeep", "aclk", "aresetn", 1) if dma else ("tuser", "clk", "rst", 0)
    )
    starts = {"rst": 1} | {port.name: port.resting for port in ports_for_test(core)}
    declarations = "".join(
        f"  logic [{port.width - 1}:0] {port.name}"
        + (f" = {starts.get(port.name, 0)};\n" if port.direction == "input" else ";\n")
        for port in core.ports
    )
    frames, limit = list(_frames(core)), design.fixed_point.channel_max
    descriptors = ",\n    ".join(f"128'h{asked.pack():x}" for asked, _ in frames)
    body = "for (int i = 0; i < VALUES[kind]; i += 8) packet.push_back(8'($urandom));"
    if not kind.encodes:
        body = f"""\
// Anything from pure noise to a clean word of zeros.
    lowest = -int'($urandom_range({limit}));
    if ($urandom_range(2) == 0) lowest = -{limit};
    repeat (VALUES[kind]) packet.push_back(8'(lowest + int'($urandom_range({limit} - lowest))));"""
    loads = core.architecture.registers is not None and not kind.encodes
    return f"""\
// {banner(core)}
// Sends random frames under random stalls, with the C model as the scoreboard. It prints PASS, or
// ends with the first fault. {top}.md says how to build it.
module {top}_dpi_bench;
  import {top}_model_pkg::*;
  parameter int FRAMES = 20;
  parameter int PATIENCE = 5_000_000;
  localparam int HEAD_BYTES = {kind.head_bytes(design)};
  // The kinds of frame that are sent: a descriptor, and the values that follow it.
  localparam bit [127:0] DESCRIPTORS[{len(frames)}] = '{{
    {descriptors}}};
  localparam int VALUES[{len(frames)}] = '{{{", ".join(str(count) for _, count in frames)}}};

{declarations}
  {top} dut (.*);

  typedef struct packed {{
    bit last;
    bit [{max(widths[f"s_axis_{side}"], widths[f"m_axis_{side}"]) - 1}:0] side;
    bit [{max(widths["s_axis_tdata"], widths["m_axis_tdata"]) - 1}:0] data;
  }} beat_t;
  beat_t inputs[$], due[$];
  chandle model;
  int frames = 0, quiet = 0;

  function automatic packet_t random_packet(int kind);
    packet_t packet;
    {"" if kind.encodes else "int lowest;"}
    for (int i = 0; i < HEAD_BYTES; i++) packet.push_back(8'(DESCRIPTORS[kind] >> 8 * i));
    packet[0] = 8'($urandom);  // The tag
    {body}
    return packet;
  endfunction

{_beats_of_bytes(core) if dma else _beats_of_values(core)}
  always #5 {clock} = !{clock};

  initial begin
    model = {top}_model_new();
    repeat (2) @(negedge {clock});
    {reset} = {released};
{_table_loading(core, clock) if loads else ""}\
    for (int n = 0; n < FRAMES; n++) begin
      automatic packet_t packet = random_packet(n % {len(frames)});
      automatic packet_t reply = predict(model, packet);
      add_beats(packet, 0);
      add_beats(reply, 1);
    end
    wait (frames == FRAMES);
    {top}_model_free(model);
    $display("PASS: %0d frames", frames);
    $finish;
  end

  always @(posedge {clock}) if ({reset} == {released}) begin
    automatic beat_t beat;
    if (!s_axis_tvalid || s_axis_tready) begin
      s_axis_tvalid <= 0;
      if (inputs.size() != 0 && $urandom_range(7) != 0) begin
        beat = inputs.pop_front();
        s_axis_tvalid <= 1;
        s_axis_tlast <= beat.last;
        s_axis_{side} <= beat.side[{widths[f"s_axis_{side}"] - 1}:0];
        s_axis_tdata <= beat.data[{widths["s_axis_tdata"] - 1}:0];
      end
    end

    m_axis_tready <= $urandom_range(3) != 0;
    quiet <= quiet + 1;
    if (quiet == PATIENCE) $fatal(1, "FAIL: the core hangs in frame %0d", frames);
    if (m_axis_tvalid && m_axis_tready) begin
      if (due.size() == 0) $fatal(1, "FAIL: a beat too many came out");
      beat = due.pop_front();
      if (m_axis_tlast !== beat.last
          || m_axis_{side} !== beat.side[{widths[f"m_axis_{side}"] - 1}:0]
          || m_axis_tdata !== beat.data[{widths["m_axis_tdata"] - 1}:0])
        $fatal(1, "FAIL: frame %0d differs from the model", frames);
      frames <= frames + int'(m_axis_tlast);
      quiet <= 0;
    end
  end
endmodule
"""
