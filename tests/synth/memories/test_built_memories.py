"""RAMs of macros, latches and flip-flops, and ROMs of cells, each alone beside the plain one."""

import random
from dataclasses import replace

import pytest

from esrl.hw.memories.rams import RamWriter
from esrl.hw.rtl.library import Memory
from esrl.hw.rtl.memories import address_bits, ram_verilog, rom_verilog
from esrl.model.support.errors import EsrlError
from esrl.synth.memories.roms import rom_modules
from esrl.synth.memories.technology import load_technology
from esrl.synth.memories.tiling import tile

# Fills the memory, and then reads and writes at random. A word is never read as it is written.
BENCH = """\
module bench;
  reg clk = 0, read_enable = 0, write_enable = 0, filled = 0;
  reg [{bits}:1] read_address = 0, write_address = 0;
  reg [{width}:1] write_data = 0;
  wire [{width}:1] due, found;
  integer n, seed = 1, compared = 0;
  plain plain (.clk(clk), .read_enable(read_enable), .read_address(read_address),
    .read_data(due){writes});
  built built (.clk(clk), .read_enable(read_enable), .read_address(read_address),
    .read_data(found){writes});
  always @(posedge clk) if (^due !== 1'bx) begin
    compared = compared + 1;
    if (due !== found) begin $display("FAIL at %0d", n); $finish; end
  end
  initial begin
    for (n = 0; n < {depth} + 1500; n = n + 1) begin
      write_data = {{$random(seed), $random(seed)}};
      write_address = n < {depth} ? n : {{$random(seed)}} % {depth};
      read_address = {{$random(seed)}} % {depth};
      write_enable = n < {depth} || $random(seed) % 2;
      read_enable = n >= {depth} && $random(seed) % 2 && !(write_enable && {clash});
      #4 clk = 1;
      #4 clk = 0;
    end
    if (compared > 1000) $display("PASS");
  end
endmodule
"""
WRITES = ", .write_enable(write_enable), .write_address(write_address), .write_data(write_data)"


@pytest.fixture
def simulate(tool, tmp_path):
    def run(memory, modules, clash="read_address == write_address"):
        size = {"depth": memory.depth, "width": memory.width, "bits": address_bits(memory.depth)}
        if memory.kind == "ram":
            plain, writes = ram_verilog("plain", memory.width, memory.depth), WRITES
        else:
            plain, writes = rom_verilog("plain", memory.width, memory.words), ""
        bench = BENCH.format(**size, writes=writes, clash=clash)
        (tmp_path / "all.v").write_text("".join([plain, *modules, bench]))
        tool(tmp_path, "iverilog", "-o", "all.vvp", "all.v")
        return tool(tmp_path, "vvp", "all.vvp")

    return run


def ram(depth, width, single_port=False):
    return Memory("posterior", "ram", "built", width, depth, single_port=single_port)


def written(memory, technology, gated=True):
    writer = RamWriter(memory, "part", gated=gated, test=False)
    return [writer.verilog(tile(memory, technology)), *writer.parts.values()]


@pytest.mark.parametrize(
    ("memory", "bands"),
    [
        (ram(16, 28), [(16, "usual_2p_16x20", "usual_2p_16x8")]),
        (ram(80, 8), [(64, "usual_2p_64x8"), (16, "usual_2p_16x8")]),
        (ram(65, 8), [(64, "usual_2p_64x8"), (1, "flip-flops")]),
        (ram(3, 5), [(3, "latches")]),
        (ram(60, 7, single_port=True), [(32, "usual_1p_32x8"), (28, "usual_1p_32x8")]),
    ],
)
def test_a_ram_takes_the_least_area_that_has_its_ports(macros, memory, bands):
    found = tile(memory, load_technology(macros=macros["usual"]))
    assert [(b.words, *([m.name for m in b.macros] or [b.style])) for b in found] == bands


def test_the_style_of_macros_is_refused_without_any():
    with pytest.raises(EsrlError, match="needs --macros"):
        load_technology(memory_style="macros")


def test_a_style_holds_for_the_lanes_rams_whatever_it_costs(macros):
    technology = load_technology(macros=macros["usual"], memory_style="macros")
    assert tile(ram(2, 3), technology)[0].style == "macros"
    assert tile(replace(ram(2, 3), role="control"), technology)[0].style != "macros"
    one_port = replace(technology, macros=[m for m in technology.macros if m.single_port])
    with pytest.raises(EsrlError, match="no macro has two ports"):
        tile(ram(64, 8), one_port)


@pytest.mark.parametrize("single_port", [False, True])
@pytest.mark.parametrize(
    ("kind", "style", "depth", "width"),
    [
        ("usual", None, 83, 27),
        ("usual", "macros", 1, 1),
        ("late", "macros", 37, 19),
        ("usual", "latches", 11, 34),
        ("usual", "flip-flops", 5, 17),
    ],
)
def test_a_built_ram_gives_what_the_plain_one_does(
    macros, simulate, kind, style, depth, width, single_port
):
    memory = ram(depth, width, single_port)
    modules = written(memory, load_technology(macros=macros[kind], memory_style=style))
    clash = "1" if single_port else "read_address == write_address"
    assert simulate(memory, modules, clash).startswith("PASS")


def test_flip_flops_take_enables_where_no_clock_is_gated(simulate):
    modules = written(ram(6, 5), load_technology(memory_style="flip-flops"), gated=False)
    assert "gated_clk" not in "".join(modules) and simulate(ram(6, 5), modules).startswith("PASS")


def test_the_models_show_a_second_access_and_data_that_was_not_kept(macros, simulate):
    technology = load_technology(macros=macros["late"], memory_style="macros")
    memory = ram(16, 8, single_port=True)
    wrapper, *models = written(memory, technology)
    assert "late_1p_16x8" in wrapper and "FAIL" in simulate(memory, [wrapper, *models])
    unkept = wrapper.replace("fresh ? given : kept", "given")
    assert "FAIL" in simulate(memory, [unkept, *models], clash="1")


@pytest.mark.parametrize("depth", [5, 64, 777])
def test_a_rom_of_cells_holds_its_words_and_builds_equal_branches_once(simulate, depth):
    rng = random.Random(depth)
    words = [rng.getrandbits(6) for _ in range(depth)]
    rom = Memory("program", "rom", "built", 14, depth, tuple(1 << 12 | w << 6 | w for w in words))
    modules = rom_modules(rom, "part")
    assert simulate(rom, modules.values()).startswith("PASS")
    half = rom_modules(replace(rom, width=6), "part")
    assert modules["built"].count("_cell") == half["built"].count("_cell")
