"""The timing diagrams of the manual are drawn from a simulation of the Verilog."""

import subprocess
from itertools import accumulate, pairwise
from pathlib import Path

import pytest

from esrl.hw.protocol.interface import Descriptor

PAGE = Path(__file__).parents[1] / "docs" / "integration.md"
HANDSHAKE = ("tvalid", "tready", "tlast")
LEVELS = [f"{side}_axis_{name}" for side in "sm" for name in HANDSHAKE]

# One packet. The source pauses once before its third beat, and the sink before its second.
BENCH = """
module bench;
  reg clk = 0, rst = 1, paused = 0, stalled = 0;
  integer sent = 0, received = 0;
  wire s_axis_tready, m_axis_tvalid, m_axis_tlast;
  wire s_axis_tvalid = !rst && sent < {beats} && (sent != 2 || paused);
  wire s_axis_tlast = s_axis_tvalid && sent == {beats} - 1;
  wire m_axis_tready = received != 1 || stalled;
  esrl_decoder core (.clk(clk), .rst(rst), .s_axis_tdata(24'h208208), .s_axis_tuser(72'd{user}),
    {ports});
  always #1 clk = !clk;
  always @(posedge clk) begin
    rst <= 0;
    if (!rst) begin
      $display("%b", {{{levels}}});
      paused <= sent == 2;
      stalled <= received == 1 && m_axis_tvalid;
      if (s_axis_tvalid && s_axis_tready) sent <= sent + 1;
      if (m_axis_tvalid && m_axis_tready) received <= received + 1;
      if (m_axis_tvalid && m_axis_tready && m_axis_tlast || $time > 9999) $finish;
    end
  end
endmodule
"""


def simulate(core, folder, descriptor, beats):
    """Each signal's value in each cycle after the reset, as a string of bits."""
    ports = ", ".join(f".{name}({name})" for name in LEVELS)
    bench = BENCH.format(beats=beats, user=descriptor.pack(), ports=ports, levels=", ".join(LEVELS))
    (folder / "all.v").write_text(core.verilog + bench)
    subprocess.run(["iverilog", "all.v"], cwd=folder, check=True)
    lines = subprocess.check_output(["vvp", "a.out"], cwd=folder, text=True).splitlines()
    cycles = [line for line in lines if len(line) == len(LEVELS)]
    return dict(zip(LEVELS, map("".join, zip(*cycles, strict=True)), strict=True))


def drawn(trace, side):
    """One stream, with the cycles left out in which it only goes on as before."""
    valid, ready, last = (trace[f"{side}_axis_{name}"] for name in HANDSHAKE)
    taken = [v == r == "1" for v, r in zip(valid, ready, strict=True)]
    beat = list(accumulate(taken, initial=0))
    first, end = valid.index("1"), valid.rindex("1")
    levels = list(zip(valid, ready, last, strict=True))
    early = range(first + 1, min(first + 30, end))
    changes = [first, *(t for t in early if levels[t] != levels[t - 1]), end]
    shown = sorted({max(t - back, 0) for t in changes for back in (0, 1)})
    remark = {"s": ("descr.", 0), "m": ("status", beat[end])}[side]
    rows = {"cycle": [f"{t:<7}" for t in shown], "clk": ["▔▔▔╲▁▁╱"] * len(shown)}
    for name, bits in zip(HANDSHAKE, (valid, ready, last), strict=True):
        rows[f"{side}_axis_{name}"] = ["▁▔"[int(bits[t])] * 7 for t in shown]
    labels = {
        "tdata": lambda t: f"beat{beat[t]}",
        "tuser": lambda t: remark[0] * (beat[t] == remark[1]),
    }
    for name, label in labels.items():
        rows[f"{side}_axis_{name}"] = [f"{label(t) * (valid[t] == '1') or '-':<7}" for t in shown]
    gaps = [" … " * (after > t + 1) for t, after in pairwise([*shown, 0])]
    lines = (f"{k:<15}" + "".join(map(str.__add__, cells, gaps)) for k, cells in rows.items())
    return "".join(f"{line.rstrip()}\n" for line in lines)


@pytest.mark.parametrize(("rows", "beats"), [(4, 60), (0, 2)], ids=["decoded", "refused"])
def test_the_page_shows_what_the_verilog_does(icarus, tiny, tmp_path, rows, beats):
    trace = simulate(tiny, tmp_path, Descriptor(rows=rows, iterations=5), beats)
    page = PAGE.read_text(encoding="utf-8")
    diagrams = [drawn(trace, side) for side in "sm"]
    assert all(diagram in page for diagram in diagrams), "\n".join(["It now reads:", *diagrams])
