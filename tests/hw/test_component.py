"""A core in someone's Amaranth design."""

import gc
import runpy
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest
from amaranth.back import rtlil
from amaranth.hdl import Fragment

from esrl import CoreComponent, Design, EsrlError
from esrl.hw.assembly.building import architecture_of
from esrl.hw.rtl.library import Library
from esrl.hw.tools.yosys import run_yosys
from esrl.model.codes.random_code import random_code

pytestmark = pytest.mark.slow

EXAMPLE = runpy.run_path(str(Path(__file__).parents[2] / "examples/amaranth/loopback.py"))
CODE = random_code(1, lifting_size=3, info_columns=2, coupling_width=0, coupling_length=1)
DESIGN = Design(name="small", codes=(CODE,), iterations=1, stream_lanes=2)
UNROLLED = {"architecture": "unrolled", "stream_lanes": None, "rows": (CODE.min_rows,)}


@pytest.fixture(autouse=True)
def blocks_may_be_left_unused(recwarn):
    yield
    gc.collect()


def test_the_example_decodes_its_own_frames_in_amaranths_simulator(simulate):
    loopback = EXAMPLE["Loopback"](DESIGN)

    async def bench(context):
        await context.tick().repeat(300)
        assert context.get(loopback.frames) >= 2 and not context.get(loopback.failed)

    simulate(loopback, bench)


def test_on_a_platform_the_verilog_comes_along_and_starts_with_no_reset(icarus, tmp_path):
    loopback, board = EXAMPLE["Loopback"](DESIGN), EXAMPLE["Board"]()
    (tmp_path / "top.il").write_text(rtlil.convert(loopback, platform=board))
    for name, text in board.extra_files.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "top.ys").write_text("read_rtlil top.il\nproc\nwrite_verilog top.v\n")
    run_yosys(tmp_path / "top.ys")
    (tmp_path / "bench.v").write_text("""
module bench;
  reg clk = 0;
  always #1 clk = !clk;
  top top (.clk(clk), .rst(1'b0));
  initial begin #600 $display("%0d %0d", top.frames >= 2, top.failed); $finish; end
endmodule""")
    subprocess.run(["iverilog", "-o", "run", *tmp_path.glob("*.v")], cwd=tmp_path, check=True)
    assert subprocess.check_output(["vvp", "run"], cwd=tmp_path, text=True).startswith("1 0\n")
    with pytest.raises(EsrlError, match="a prefix of its own"):
        Fragment.get(CoreComponent(replace(DESIGN, stream_lanes=1), encoder=True), board)


@pytest.mark.parametrize("changes", [{}, UNROLLED])
def test_an_inner_class_refuses_to_elaborate_to_empty_boxes(changes):
    inner = architecture_of(replace(DESIGN, **changes)).top(Library("esrl"))
    with pytest.raises(EsrlError, match=r"empty box.*esrl\.CoreComponent"):
        Fragment.get(inner, None)
