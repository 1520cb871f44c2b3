"""The delivered files, in the tools of someone who has no Python."""

import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from esrl.delivery.folder import deliver
from esrl.delivery.sheets.dma import length_register
from esrl.hw.assembly.building import build_decoder
from esrl.hw.protocol.interface import Descriptor
from esrl.hw.protocol.registers import IDENTITY
from esrl.hw.settings.design import Design
from esrl.hw.settings.pipeline import Pipeline
from esrl.hw.tools.yosys import run_yosys
from esrl.model.codes.random_code import random_code
from esrl.model.support.errors import EsrlError
from esrl.tb.regression.random_design import random_design
from esrl.tb.simulation.toolchain import run_verilator
from esrl.tb.verify import with_verilog

CODE = random_code(1, lifting_size=5, coupling_length=4)
DESIGNS = {
    "fixed": Design(name="a", codes=(CODE,), encoder=True, harq_processes=2, stream_lanes=2),
    "single": Design(name="b", codes=(CODE,), double_buffer=False, pipeline=Pipeline(4, 1)),
    "window": Design(
        name="c",
        codes=(CODE,),
        window=2,
        soft_output=True,
        programmable=True,
        prefix="other",
        dma_bytes=8,
    ),
    "unrolled": Design(
        name="d",
        codes=(CODE,),
        architecture="unrolled",
        rows=(3, 4),
        iterations=2,
        encoder=True,
        dma_bytes=4,
    ),
}


@pytest.fixture(scope="module")
def delivered(tmp_path_factory):
    folders = {name: tmp_path_factory.mktemp(name) for name in DESIGNS}
    cores = {name: build_decoder(design) for name, design in DESIGNS.items()}
    for name, core in cores.items():
        deliver(core, folders[name])
    return {name: (cores[name], folders[name]) for name in DESIGNS}


TOPS = [
    ("fixed", "esrl_decoder"),
    ("fixed", "esrl_encoder"),
    ("single", "esrl_decoder"),
    ("window", "other_decoder"),
    ("unrolled", "esrl_decoder"),
    ("unrolled", "esrl_encoder"),
    ("window", "other_decoder_dma"),
    ("unrolled", "esrl_encoder_dma"),
]


def verilog(top):
    inner = top.removesuffix("_dma")
    return [*{f"{top}.v", f"{inner}.v", f"{inner}_memories.v"}]


def plain_bench(folder, top, *flags):
    sources = [*verilog(top), f"bench/{top}_bench.v"]
    subprocess.run(["iverilog", *flags, "-o", "bench.vvp", *sources], cwd=folder, check=True)
    return subprocess.run(["vvp", "bench.vvp"], cwd=folder, capture_output=True, text=True).stdout


def lint(folder, top):
    files = [f"{top}.vlt", *verilog(top)]
    return re.findall(
        r"%\w.*", run_verilator(["--lint-only", "-Wall", *files], folder, check=False)
    )


@pytest.mark.slow
@pytest.mark.parametrize(("name", "top"), TOPS)
@pytest.mark.parametrize("flag", ["-DESRL_STRICT_RAM", "-DESRL_FPGA"])
def test_the_plain_bench_passes_on_icarus_with_no_unknown_output(
    icarus, delivered, name, top, flag
):
    assert plain_bench(delivered[name][1], top, flag).startswith("PASS")


def fusesoc(folder, target, top):
    """Run a target with our install, the system's tools and Icarus, but no other Verilator.

    As in a container, no login shell is named.
    """
    inherited = {name: value for name, value in os.environ.items() if name != "SHELL"}
    places = (Path(sys.executable).parent, Path(shutil.which("iverilog")).parent, os.defpath)
    command = [sys.executable, "-m", "fusesoc.main", "--cores-root", ".", "run", "--target", target]
    return subprocess.run(
        [*command, f"esrl:ldpc:{top}"],
        cwd=folder,
        env=inherited | {"PATH": os.pathsep.join(map(str, places))},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


@pytest.mark.slow
@pytest.mark.parametrize(("name", "top"), [TOPS[1], TOPS[3]])
def test_both_fusesoc_targets_pass_and_a_fault_fails_them(icarus, delivered, tmp_path, name, top):
    folder = shutil.copytree(delivered[name][1], tmp_path / "core")
    for target, sign in (("lint", "verilator -f"), ("sim", "PASS")):
        done = fusesoc(folder, target, top)
        assert done.returncode == 0 and sign in done.stdout, done.stdout
    logic = folder / f"{top}.v"
    logic.write_text(logic.read_text().replace("endmodule", "wire [1:0] w = 3'd7;\nendmodule"))
    done = fusesoc(folder, "lint", top)
    assert done.returncode and "WIDTH" in done.stdout


USERS_CORE = """CAPI=2:
name: ::system:0
filesets: {all: {depend: ["esrl:ldpc:esrl_decoder"]}}
targets:
  fpga: {filesets: [all], toplevel: esrl_decoder, default_tool: vivado}
  flow: {filesets: [all], toplevel: esrl_decoder, flow: vivado, flags: {fpga: true}}
  chip: {filesets: [all], toplevel: esrl_decoder, default_tool: icarus}
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("core", "target", "defined"),
    [
        ("esrl:ldpc:esrl_decoder", "fpga", True),
        ("::system", "fpga", True),
        ("::system", "flow", True),
        ("::system", "chip", False),
    ],
)
def test_a_fusesoc_project_for_an_fpga_defines_esrl_fpga(
    delivered, tmp_path, core, target, defined
):
    folder = shutil.copytree(delivered["single"][1], tmp_path / "core")
    (folder / "system.core").write_text(USERS_CORE)
    command = "-m", "fusesoc.main", "--cores-root", ".", "run", "--setup", "--target", target, core
    subprocess.run([sys.executable, *command], cwd=folder, check=True, capture_output=True)
    scripts = [*folder.glob("build/*/*/*.tcl"), *folder.glob("build/*/*/*.scr")]
    assert scripts and any("ESRL_FPGA" in path.read_text() for path in scripts) is defined


@pytest.mark.slow
def test_a_core_for_an_fpga_has_no_latch_though_nothing_is_defined(delivered, tmp_path):
    deliver(delivered["single"][0].for_fpga(), tmp_path)
    (tmp_path / "check.ys").write_text(
        f"read_verilog {' '.join(verilog('esrl_decoder'))}\nproc -norom\n"
        "select -assert-none t:$dlatch\nselect -assert-any t:$meminit*\n"
    )
    run_yosys(tmp_path / "check.ys")


@pytest.mark.slow
def test_a_dma_sheet_gives_the_length_register_for_the_longest_frame(delivered):
    core, folder = delivered["window"]
    longest = CODE.with_length(core.design.longest)
    sheet = (folder / "other_decoder_dma.md").read_text()
    assert f"has {16 + longest.sent_bits} bytes on the way in" in sheet
    assert "at least 14 bits.\nIts default of 14 bits is enough" in length_register(16383, 4)
    assert "at least 15 bits.\n**Its default of 14 bits is too small" in length_register(4, 16384)


@pytest.mark.slow
def test_the_plain_bench_fails_on_a_fault(icarus, tiny, edited, tmp_path):
    deliver(edited(tiny, "esrl_lane", r" \+ ", " - "), tmp_path)
    assert plain_bench(tmp_path, "esrl_decoder").startswith("FAIL: m_axis_t")


@pytest.mark.slow
@pytest.mark.parametrize(("name", "top"), TOPS)
def test_the_verilog_is_lint_clean_with_no_latch_but_the_gates_and_no_initial_value(
    delivered, name, top
):
    folder = delivered[name][1]
    assert lint(folder, top) == []
    script = folder / "check.ys"
    script.write_text(
        f"read_verilog {' '.join(verilog(top))}\nhierarchy -check -top {top}\nproc -norom\n"
        "select -assert-none t:$dlatch *_clock_gate %d t:$meminit* a:init\n"
        "select -assert-any t:$dff\n"
    )
    run_yosys(script)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_random_designs_are_lint_clean(tmp_path, seed):
    deliver(build_decoder(random_design(seed)), tmp_path)
    assert lint(tmp_path, "esrl_decoder") == []


@pytest.mark.slow
def test_cores_with_different_prefixes_share_no_module(delivered):
    assert not delivered["fixed"][0].modules.keys() & delivered["window"][0].modules.keys()


@pytest.mark.slow
def test_the_c_driver_packs_descriptors_and_loads_the_image_with_no_refused_write(delivered):
    core, folder = delivered["window"]
    (folder / "main.cpp").write_text(f"""
#include <stdio.h>
#include "other_decoder_tables.h"
// A frame starts after this many accesses, unless the core is held.
static int patience, hold, busy, aborted;
static void pass() {{ busy |= !patience-- && !hold; }}
static uint32_t get(void *, uint32_t at) {{
  pass();
  return at == 0 ? {IDENTITY}u : at == 4 ? {core.registers.layout}u : at == 8 ? busy : hold;
}}
static void put(void *quiet, uint32_t at, uint32_t value) {{
  pass();
  if (at == OTHER_DECODER_REG_HOLD) hold = value;
  else if (busy) aborted = 1;
  else if (!quiet) printf("%08x %08x\\n", at, value);
}}
int main() {{
  uint8_t word[OTHER_DECODER_DESCRIPTOR_BYTES] = {{0}};
  OTHER_DECODER_SET(word, DESCRIPTOR_LIFTING_SIZE, 384);
  OTHER_DECODER_SET(word, DESCRIPTOR_ROWS, 46);
  for (int at = sizeof word; at--;) printf("%02x", word[at]);
  puts("");
  for (int start = 0; start < 12; start++) {{
    patience = start, busy = 0;
    int result = other_decoder_load(&other_decoder_tables, word, get, put);
    if (aborted || hold || result != (busy ? OTHER_DECODER_BUSY : OTHER_DECODER_LOADED)) return 9;
  }}
  patience = -1, busy = 0;
  return other_decoder_load(&other_decoder_tables, 0, get, put);
}}""")
    subprocess.run(["g++", "-Wall", "-Werror", "main.cpp"], cwd=folder, check=True)
    word, *writes = subprocess.check_output([folder / "a.out"], text=True).splitlines()
    assert int(word, 16) == Descriptor(rows=46, lifting_size=384).pack()
    image = (folder / "other_decoder_tables.hex").read_text().splitlines()
    assert writes == [line for line in image if not line.startswith("//")]


@pytest.mark.slow
def test_an_image_that_does_not_fit_says_what_it_needs(delivered, tmp_path):
    larger = Design(name="large", codes=(random_code(1, lifting_size=6),))
    with pytest.raises(EsrlError, match="needs 6 lanes, and c has 5"):
        deliver(delivered["window"][0], tmp_path / "out", images=[larger])
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_an_edited_file_is_kept_beside_its_replacement(delivered, tmp_path):
    core, file = delivered["single"][0], tmp_path / "esrl_decoder_memories.v"
    assert not [path for path in deliver(core, tmp_path) if path.suffix == ".bak"]
    for number in (1, 2):
        file.write_text(f"edit {number}")
        assert deliver(core, tmp_path)[-1] == tmp_path / f"{file.name}.{number}.bak"
    assert [path.read_text() for path in sorted(tmp_path.glob("*.bak"))] == ["edit 1", "edit 2"]
    assert "module" in file.read_text()


@pytest.mark.slow
def test_a_users_memory_takes_the_place_of_ours_in_verification(delivered, tmp_path):
    core, folder = delivered["single"][0], tmp_path / "my core"
    deliver(core, folder)
    name, file = core.memories[0].module, folder / "esrl_decoder_memories.v"
    ours = file.read_text()
    (folder / "mine.v").write_text(f"module {name} (input wire my_macro);\nendmodule\n")
    file.write_text(f'`define EXTERNAL_{name}\n`include "mine.v"\n{ours}')
    assert "my_macro" in with_verilog(core, folder).modules[name]
    for head, message in (
        (f"`define EXTERNAL_{name}", "lacks the"),
        ('`include "mine.v"', "twice"),
    ):
        file.write_text(f"{head}\n{ours}")
        with pytest.raises(EsrlError, match=message):
            with_verilog(core, folder)


@pytest.mark.slow
def test_a_second_delivery_clears_its_own_stale_files_and_keeps_the_users(delivered, tmp_path):
    core = delivered["fixed"][0]
    deliver(core, tmp_path)
    (tmp_path / "esrl_encoder.md").write_text("my notes")
    deliver(build_decoder(replace(core.design, encoder=False)), tmp_path)
    assert [path.name for path in tmp_path.rglob("esrl_encoder*")] == ["esrl_encoder.md"]


@pytest.mark.slow
def test_each_rom_has_an_image_with_the_words_of_its_verilog(delivered):
    core, folder = delivered["fixed"]
    roms = [memory.module for memory in core.memories if memory.kind == "rom"]
    assert roms
    for module in roms:
        words = re.findall(r"initial words\[\d+\] = \d+'h(\w+);", core.modules[module])
        lines = (folder / "rom" / f"{module}.hex").read_text().splitlines()
        assert words and [int(line, 16) for line in lines] == [int(word, 16) for word in words]
