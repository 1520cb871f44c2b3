"""Reading cell libraries: as people save them, in several files, and with their wire loads."""

import gzip
import re
from dataclasses import replace

import pytest

from esrl.model.support.errors import EsrlError
from esrl.synth.cells.generic import generic_liberty
from esrl.synth.cells.library import load_library

WIRES = """\
  wire_load (small) {
    capacitance : 0.002; resistance : 0.5; slope : 3;
    fanout_length (1, 1.0);
    fanout_length (3, 5.0);
  }
  default_wire_load : small;
"""
LATCH = """\
  cell (LATCH) {
    area : 2;
    latch (IQ, IQN) { enable : "!GN"; data_in : "D"; }
    pin (GN) { direction : input; capacitance : 0.001; }
    pin (D) { direction : input; capacitance : 0.001; }
    pin (Q) { direction : output; function : "IQ"; }
  }
"""


@pytest.fixture
def saved(tmp_path):
    def save(text, name="my.lib"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return save


def with_more(text):
    return generic_liberty().replace("  cell (INV_X1)", f"{text}  cell (INV_X1)")


def halves():
    """The generic library in two files, whose one template has other axes in the second."""
    head, *cells = re.split(r"(?=  cell \()", generic_liberty().removesuffix("}\n"))
    other = head.replace("0.001, 0.016, 0.256", "0.002, 0.032, 0.512")
    return head + "".join(cells[:4]) + "}\n", other + "".join(cells[4:]) + "}\n"


def test_each_file_of_a_library_keeps_its_cells_and_its_table_axes(saved):
    whole = load_library([saved(text, f"{n}.lib") for n, text in enumerate(halves())])
    assert whole.cells.keys() == load_library().cells.keys()
    for library in (whole, load_library(saved(whole.text))):
        axes = [library.cells[name].arcs[0].tables[0].loads[0] for name in ("INV_X1", "DFF_X1")]
        assert axes == [0.001, 0.002]


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (lambda text: text.replace('"1ns"', '"1ps"'), "time_unit is 1ps in .*1.lib, but 1ns in"),
        (lambda text: generic_liberty(), "both .*0.lib and .*1.lib hold a cell INV_X1"),
    ],
)
def test_files_that_are_not_of_one_library_are_refused(saved, second, message):
    first, rest = halves()
    with pytest.raises(EsrlError, match=message):
        load_library([saved(first, "0.lib"), saved(second(rest), "1.lib")])


def test_dont_use_takes_cells_out_and_refuses_a_pattern_that_does_nothing():
    library = load_library(dont_use=["NAND?_X2", "*XOR*"])
    assert "NAND2_X1" in library.text and not re.search("NAND2_X2|XOR", library.text)
    for pattern, message in (("nand*", "matches no cell"), ("DFF*", "no rising-edge flip-flop")):
        with pytest.raises(EsrlError, match=message):
            load_library(dont_use=[pattern])


def test_wires_follow_the_librarys_table_between_and_beyond_its_points(saved):
    library = load_library(saved(with_more(WIRES)))
    assert library.wire_load([0, 1, 2, 3, 5]) == pytest.approx([0, 0.002, 0.006, 0.010, 0.022])
    with pytest.raises(EsrlError, match=r"my\.lib: default_wire_load names large"):
        load_library(saved(with_more(WIRES.replace(": small", ": large"))))


SELECTION = """\
  wire_load (large) { capacitance : 0.002; slope : 9; fanout_length (1, 9.0); }
  wire_load_selection (by_area) {
    wire_load_from_area (1000, 5000, "large");
    wire_load_from_area (0, 1000, "small");
  }
  default_wire_load_selection : by_area;
"""


@pytest.mark.slow
def test_the_area_selects_the_wire_load_unless_no_cell_could_drive_it(saved):
    library = load_library(saved(with_more(WIRES + SELECTION)))
    chosen = [replace(library, design_area=area).wires.name for area in (999, 1001, 10**6)]
    assert chosen == ["small", "large", "large"]
    weak = load_library(saved(with_more(f"{WIRES}{SELECTION}default_max_capacitance : 0.01;\n")))
    assert (weak.wires.name, weak.wire_choice.passed_over) == ("small", "by_area")


def test_included_files_read_as_if_they_stood_in_their_place(saved, tmp_path):
    head, first, second, *rest = re.split(r"(?=  cell \()", generic_liberty())
    (tmp_path / "parts").mkdir()
    saved(f'{first}include_file ("second.lib");\n', "parts/first.lib")
    saved(second, "parts/second.lib")
    top = saved(f"{head}include_file (parts/first.lib);\n{''.join(rest)}")
    assert load_library(top).text == load_library().text
    for name, message in (("first.lib", "lead back"), ("third.lib", "no such file")):
        saved(f"include_file ({name});", "parts/second.lib")
        with pytest.raises(EsrlError, match=rf"second\.lib includes .*{message}"):
            load_library(top)


def test_timing_takes_the_top_of_each_edges_range_of_capacitance(saved):
    ranges = "rise_capacitance_range (0.0008, 0.0013); fall_capacitance : 0.0011;"
    text = generic_liberty().replace("capacitance : 0.001;", f"capacitance : 0.001; {ranges}", 1)
    inverter = load_library(saved(text)).cells["INV_X1"]
    assert (inverter.loads["A"], inverter.edge_load("A")) == (0.001, (0.0013, 0.0011))


def test_ihps_clock_is_gated_by_a_latch_whose_reset_is_tied_off(shared):
    library = load_library(next((shared / "liberty" / "ihp").glob("sg13g2_*")))
    assert library.clock_gate == {
        "sg13g2_dllrq_1": {"D": "enable", "GATE_N": "clk", "RESET_B": "1", "Q": "latched"},
        "sg13g2_and2_1": {"A": "clk", "B": "latched", "X": "gated_clk"},
    }
    assert library.test_gate["sg13g2_slgcp_1"]["SCE"] == "test_enable"
    assert library.wires.name == "1k" and library.fo4_ns == pytest.approx(0.061, abs=0.001)


def test_the_clock_gate_is_one_cell_or_else_a_latch_and_an_and_gate_or_else_left_out(saved):
    path = saved(with_more(LATCH).replace("LATCH_LOW_X1", "LATCH_LOW_delay"))
    assert list(load_library(path).clock_gate) == ["ICG_X1"]
    assert load_library(path, ["ICG*"]).clock_gate == {
        "LATCH": {"D": "enable", "GN": "clk", "Q": "latched"},
        "AND2_X1": {"A": "clk", "B": "latched", "Y": "gated_clk"},
    }
    assert load_library(path, ["ICG*", "LATCH"]).clock_gate == {}


def test_a_real_library_gives_its_own_gate_and_delay(shared):
    """SkyWater's smallest NAND2 is 3.7536 µm², and a 130 nm FO4 is 50 to 100 ps."""
    library = load_library(shared / "liberty" / "sky130hd_tt.lib.gz")
    assert library.gate_area == pytest.approx(3.7536) and 0.05 < library.fo4_ns < 0.1


@pytest.mark.parametrize(
    "save",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace(" : ", " :\n    ").encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("  ", "\t").replace(";\n", "; /* x */\n\n").encode("utf-8-sig"),
    ],
)
def test_a_library_as_people_save_it_reads_like_a_clean_one(tmp_path, save):
    (tmp_path / "my.lib").write_bytes(save(generic_liberty()))
    saved, clean = load_library(tmp_path / "my.lib"), load_library()
    assert (saved.text, saved.fo4_ns) == (clean.text, clean.fo4_ns)


@pytest.mark.slow
def test_a_damaged_library_is_read_or_refused_but_never_crashes(tmp_path):
    text, refused = generic_liberty(), 0
    for cut in range(17, len(text), 701):
        for damaged in (text[:cut], text[:cut] + text[cut + 40 :], text[:cut] + "x" + text[cut:]):
            (tmp_path / "my.lib").write_text(damaged)
            try:
                load_library(tmp_path / "my.lib")
            except EsrlError as error:
                refused += "my.lib" in str(error)
    assert refused >= len(text) // 701
