import pytest

from esrl.designs.catalog import load_design
from esrl.hw.assembly.building import architecture_of
from esrl.model.support.errors import EsrlError
from esrl.model.support.files import write_json
from esrl.study.headline import record, recorded


@pytest.mark.slow
def test_the_recorded_speeds_are_those_of_todays_cores():
    runs = recorded()

    def cycles(name, rows):
        design = load_design(name)
        return architecture_of(design).frame_cycles(design.code.pruned(rows))

    for name, preset in (("paper-speed", "paper-z390"), ("terabit-speed", "terabit")):
        due = load_design(preset).code.info_bits / cycles(preset, 4)
        assert runs[name]["info_bits_per_cycle"] == pytest.approx(due, rel=1e-3)
    lean = [name for name in runs if "cycles_per_frame" in runs[name]]
    assert lean
    for name in lean:
        preset, _, rows = name.rpartition("-")
        assert runs[name]["cycles_per_frame"] == cycles(preset, int(rows))


@pytest.mark.slow
def test_a_run_is_repeated_and_its_figures_are_stored(tmp_path):
    path, figures = tmp_path / "runs.json", {"codes.name=wifi-648-r56.k": 0}
    runs = [
        {"name": "good", "command": "esrl list wifi-648", "figures": figures},
        {"name": "asap7", "command": "esrl list", "needs": "a library", "figures": {"k": 1}},
    ]
    write_json(path, "esrl-headline", 1, {"runs": runs})
    record("good", path=path)
    with pytest.raises(EsrlError, match="asap7 needs a library"):
        record("asap7", path=path)
    assert recorded(path) == {"good": {"k": 540}, "asap7": {"k": 1}}
