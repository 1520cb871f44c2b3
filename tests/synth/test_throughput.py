"""The throughput that a synthesis reports, on a made-up size."""

from esrl import Core, Design, Synthesis, load_code
from esrl.cli.cores.synth import print_synthesis
from esrl.hw.assembly.building import architecture_of
from esrl.synth.flow import _throughput
from esrl.synth.results import FpgaBlock, FpgaSize

NAMES = ["wifi-648-r12", "wifi-648-r56"]


def test_each_code_of_a_core_has_a_throughput_under_its_name(capsys):
    design = Design(name="two", codes=tuple(map(load_code, NAMES)), programmable=True)
    core = Core(architecture_of(design), "esrl_decoder", {}, (), ())
    size = FpgaSize(1000, 0, 0, 0, 0, [FpgaBlock("all", 1000, 0, 0, 0, 0)])
    rates = _throughput(core, size, {})
    assert [rate.code for rate in rates] == NAMES
    assert [round(rate.info_bits_per_cycle * rate.cycles_per_frame) for rate in rates] == [324, 540]

    summary = Synthesis("two", core.top, "ecp5", size, [], dict, rates).to_json()
    assert summary["code"] == NAMES[0]
    print_synthesis(summary)
    printed = capsys.readouterr().out
    assert all(name in printed for name in NAMES)
