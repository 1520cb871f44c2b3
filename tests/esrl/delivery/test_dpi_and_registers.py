"""The SystemVerilog bench on the C model, and the register map as SystemRDL."""

import re
import shlex
import subprocess

import pytest
from systemrdl import RDLCompiler

import esrl
from esrl.delivery.sheets.parts import dpi_command
from esrl.hw.dma.top import build_dma
from esrl.model.codes.random_code import random_code
from esrl.tb.simulation.toolchain import run_verilator

CODE = random_code(1, lifting_size=3, coupling_width=0, coupling_length=1)
DESIGN = esrl.Design(name="a", codes=(CODE,), programmable=True, encoder=True, dma_bytes=4)


@pytest.fixture(scope="module")
def delivered(tmp_path_factory):
    core, folder = esrl.build_decoder(DESIGN), tmp_path_factory.mktemp("core")
    esrl.deliver(core, folder)
    return core, folder


@pytest.mark.slow
def test_the_dpi_bench_passes_and_sees_a_planted_fault(delivered):
    core, folder = delivered
    # The fault is switched on at run time, so that one build serves both runs.
    source = (folder / "esrl_decoder_memories.v").read_text()
    faulty, count = re.subn(
        r"<= write_data;", '<= $test$plusargs("fault") ? 0 : write_data;', source
    )
    assert count
    (folder / "esrl_decoder_memories.v").write_text(faulty)
    _, *arguments = shlex.split(dpi_command(build_dma(core)).partition("&&")[0])
    quick = "OPT_FAST=-O0 OPT_SLOW=-O0 OPT_GLOBAL=-O0 VM_PARALLEL_BUILDS=0"
    run_verilator([*arguments, "-MAKEFLAGS", quick, "-GPATIENCE=5000"], folder)
    sound, spoilt = (
        subprocess.run(["obj_dir/bench", *more], cwd=folder, capture_output=True, text=True)
        for more in ([], ["+fault"])
    )
    assert sound.returncode == 0 and "PASS: 20 frames" in sound.stdout
    assert spoilt.returncode != 0 and "FAIL" in spoilt.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    ("top", "headers"),
    [
        ("esrl_decoder", ["esrl_decoder"]),
        ("esrl_decoder_dma", ["esrl_decoder", "esrl_decoder_dma"]),
        ("esrl_encoder_dma", ["esrl_encoder_dma"]),
    ],
)
def test_the_register_file_has_the_offsets_of_the_header(delivered, top, headers):
    _, folder = delivered
    compiler = RDLCompiler()
    compiler.compile_file(str(folder / f"{top}.rdl"))
    nodes = {node.inst_name: node for node in compiler.elaborate().top.children()}
    text = "".join((folder / f"{name}.h").read_text() for name in headers)
    due = dict(
        re.findall(r"_REG_(\w+) (0x\w+)u", text) + re.findall(r"_TABLE_(\w+)_BASE (0x\w+)u", text)
    )
    due = {name.lower(): int(offset, 16) for name, offset in due.items()}
    assert {name: node.absolute_address for name, node in nodes.items()} == due and len(due) > 4
    for name, stride, entries in re.findall(
        r"_TABLE_(\w+)_STRIDE (\w+)u\n.*\n.*_ENTRIES (\w+)u", text
    ):
        assert nodes[name.lower()].size == int(stride, 16) * int(entries, 16)
