"""Fitting a core to a device: the choice between LUT RAM and block RAM, and who follows it."""

import re
from dataclasses import replace

import pytest

from esrl.hw.rtl.library import Memory
from esrl.hw.rtl.memories import ram_verilog, with_style
from esrl.hw.tools.yosys import run_yosys
from esrl.model.support.errors import EsrlError
from esrl.model.support.progress import no_progress
from esrl.synth.devices.balance import balanced_styles, ram_resources
from esrl.synth.devices.catalog import DEVICES, Device, find_device
from esrl.synth.devices.families import FAMILIES, ULTRASCALE_PLUS
from esrl.synth.flow import check_options, synthesise
from esrl.synth.fpga import resources
from esrl.synth.mapping.modules import map_core

# The RAMs of an engine of `paper-z390`, in words and bits.
SHAPES = {"queue": (33, 3510), "record": (40, 6240), "sign": (311, 390), "posterior": (62, 3120)}


def styles(core, luts, device):
    rams = [Memory(name, "ram", name, width, depth) for name, (depth, width) in SHAPES.items()]
    modules = {ram.module: ram_verilog(ram.module, ram.width, ram.depth) for ram in rams}
    core = replace(core, modules=modules, memories=tuple(rams * 11))
    chosen = balanced_styles(core, {"luts": luts}, find_device(device))
    return {name for name in chosen if chosen[name] == "distributed"}


@pytest.mark.slow
def test_rams_move_to_luts_only_as_far_as_it_helps(small_core):
    """In block RAM they take 539, 957, 60.5 and 478.5 of a VU9P's 2,160."""
    assert styles(small_core, 575_000, "xcvu9p") == {"record"}
    assert styles(small_core, 575_000, "xcvu37p") == {"queue", "posterior", "sign"}
    assert styles(small_core, 1_150_000, "xcvu9p") == set()


@pytest.mark.parametrize(("words", "style"), [(8192, "block"), (10240, "distributed")])
def test_no_luts_are_spent_on_block_rams_that_stay_over_half_full(small_core, words, style):
    """The large RAM takes 96 or 120 of 140 block RAMs, and the small one 12."""
    rams = [Memory(n, "ram", n, 432, depth) for n, depth in (("large", words), ("small", 675))]
    modules = {ram.module: ram_verilog(ram.module, ram.width, ram.depth) for ram in rams}
    core = replace(small_core, modules=modules, memories=tuple(rams))
    chosen = balanced_styles(core, {"luts": 9000}, find_device("xc7z020"))
    assert chosen == {"large": "block", "small": style}


@pytest.mark.slow
@pytest.mark.parametrize("style", ["block", "distributed"])
def test_yosys_follows_the_attributes_alone_and_takes_what_we_reckon(style, tmp_path):
    ram = Memory("any", "ram", "ram", 140, 40)
    (tmp_path / "ram.v").write_text(with_style(ram_verilog("ram", ram.width, ram.depth), style))
    script = "read_verilog ram.v\nsynth_xilinx -family xcup -top ram -run :map_ffram\nstat\n"
    (tmp_path / "ram.ys").write_text(script)
    log = run_yosys(tmp_path / "ram.ys").rpartition("=== ram ===")[2]
    count = {kind: int(n) for n, kind in re.findall(r"(\d+) +(RAM\w+)\n", log)}
    assert count == ({"RAMB36E2": 2} if style == "block" else {"RAM64M8": 20})
    reckoned = ram_resources(ram, style, ULTRASCALE_PLUS)
    assert (reckoned.get("block_rams"), reckoned.get("luts")) in ((2, None), (None, 160))


@pytest.mark.slow
def test_a_device_decides_the_memories_and_says_whether_the_core_fits(small_core, monkeypatch):
    usual = synthesise(small_core, "xilinx").figures
    room = usual["memory_luts"] - 1
    monkeypatch.setitem(DEVICES, "few", Device("few", ULTRASCALE_PLUS, 10**5, room, 10**5, 100))
    few = synthesise(small_core, device="few").figures
    assert few["fits"] and few["block_rams"] > usual["block_rams"]
    assert 0.3 < few["shares"]["memory_luts"] <= 0.7
    monkeypatch.setitem(DEVICES, "full", replace(DEVICES["few"], name="full", luts=1000))
    monkeypatch.setattr("esrl.synth.fpga.balanced_styles", lambda *_: {})
    assert not synthesise(small_core, device="full").figures["fits"]


@pytest.mark.slow
def test_generate_writes_the_choice_and_constraints_for_vivado(esrl, tmp_path, monkeypatch):
    monkeypatch.setattr("esrl.synth.fpga.map_core", lambda core, *_, **__: {})
    status, *_ = esrl("generate", "tiny", "--device", "XCVU9P-flga2104-2L-e", "--out", tmp_path)
    memories = (tmp_path / "esrl_decoder_memories.v").read_text()
    assert status == 0 and 'ram_style = "block"' in memories and '"distributed"' in memories
    assert memories.count("(* ram_style") == memories.count("module esrl_ram_")
    assert 'syn_ramstyle = "block_ram,no_rw_check"' in memories
    assert "create_clock -name clk" in (tmp_path / "esrl_decoder.xdc").read_text()
    reads = "read_verilog esrl_decoder_memories.v\nread_verilog esrl_decoder.v\n"
    (tmp_path / "plain.ys").write_text(f"{reads}proc *clock_gate\nstat *clock_gate *_rom\n")
    log = run_yosys(tmp_path / "plain.ys")
    assert "$dlatch" not in log and "memory bits" in log


@pytest.mark.parametrize(
    ("part", "name", "grade"),
    [
        ("xc7a35ticsg324-1L", "xc7a35t", "1"),
        ("XC7Z020-2CLG484I", "xc7z020", "2"),
        ("7k325t", "xc7k325t", None),
        ("xcvu9p-flga2104-2L-e", "xcvu9p", "2"),
        ("LFE5U-85F-6BG381C", "lfe5u-85f", "6"),
        ("LFE5UM5G-85F-8BG381", "lfe5um5g-85f", "8"),
        ("5CSEMA5F31C6", "5csema5", "6"),
        ("GW2AR-LV18QN88C8/I7", "gw2ar-18", "C8/I7"),
        ("GW2A-LV18PG256C7", "gw2a-18", "C7/I6"),
        ("GW1NR-LV9QN88PC6/I5", "gw1nr-9", "C6/I5"),
    ],
)
def test_a_part_number_gives_the_device_and_its_speed_grade(part, name, grade):
    assert (find_device(part).name, find_device(part).grade) == (name, grade)


@pytest.mark.slow
@pytest.mark.parametrize("target", ["xc7", "cyclonev", "gowin"])
def test_each_family_maps_rams_in_the_style_and_size_that_we_reckon(small_core, target):
    family = FAMILIES[target]
    rams = {
        "block": Memory("a", "ram", "a", 40, 1024),
        "distributed": Memory("b", "ram", "b", 36, 64),
    }
    for style, ram in rams.items():
        verilog = with_style(ram_verilog(ram.module, ram.width, ram.depth), style, family.styles)
        alone = replace(small_core, top=ram.module, modules={ram.module: verilog}, memories=(ram,))
        (module,) = map_core(alone, family, progress=no_progress).values()
        used, reckoned = resources(module, family), ram_resources(ram, style, family)
        for key in ("block_rams", "memory_luts"):
            assert used[key] == pytest.approx(reckoned.get(key, 0), rel=0.35)


@pytest.mark.parametrize(
    ("target", "options", "message"),
    [
        (None, {"device": "xc7z0200"}, "not known; use .*xcvu9p"),
        ("asic", {"device": "vu9p"}, "is for the target xilinx, not asic"),
        (None, {"device": "LFE5UM5G-85F", "liberty": "a.lib"}, "for the target asic, not ecp5"),
        (None, {"device": "LFE5U-85F-9BG381C"}, "speed grade 9; the lfe5u-85f comes in 6, 7, 8"),
        ("xilinx", {"device": "xc7z020", "route": True}, "ecp5 or gowin can be routed, not xc7"),
        ("xilinx", {"dont_use": ["X*"]}, "--dont-use is for the target asic"),
    ],
)
def test_options_that_contradict_each_other_are_refused(target, options, message):
    with pytest.raises(EsrlError, match=message):
        check_options(target, **options)
