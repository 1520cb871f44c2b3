"""The memory model, compared with a foundry's macros and with mapped flip-flops."""

import re
from dataclasses import replace

import pytest

from esrl.hw.rtl.library import Memory
from esrl.hw.rtl.memories import ram_verilog
from esrl.synth.asic import build_circuit
from esrl.synth.cells.liberty import read_liberty
from esrl.synth.cells.library import load_library
from esrl.synth.memories import generic as sram
from esrl.synth.memories.technology import Technology

IHP_NAND2_UM2 = 7.2576


def test_the_area_is_within_a_fifth_of_each_of_ihps_macros(shared):
    macros = [read_liberty(path).each("cell")[0] for path in (shared / "liberty/macros").iterdir()]
    assert len(macros) == 6
    for macro in macros:
        depth, width = map(int, re.search(r"(\d+)x(\d+)", macro.name).groups())
        gates = sram.memory_gates(Memory("any", "ram", "any", width, depth))
        assert gates * IHP_NAND2_UM2 == pytest.approx(float(macro.get("area")), rel=0.2)


@pytest.mark.parametrize(("depth", "smaller"), [(2, True), (7, True), (8, False)])
def test_flip_flops_are_chosen_where_they_map_smaller(small_core, monkeypatch, depth, smaller):
    memory, library = Memory("any", "ram", "ram", 48, depth), load_library()
    assert sram.in_flip_flops(memory, library) == smaller
    modules = {"ram": ram_verilog("ram", memory.width, depth)}
    alone = replace(small_core, top="ram", modules=modules, memories=(memory,))
    monkeypatch.setattr("esrl.synth.mapping.kit.in_flip_flops", lambda *_: True)
    size = build_circuit(alone, Technology(library)).size()
    assert size.flip_flops == (depth + 1) * memory.width
    assert (size.gate_equivalents < sram.memory_gates(memory)) == smaller
