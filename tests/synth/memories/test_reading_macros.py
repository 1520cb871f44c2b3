"""Macros from their Liberty files and their pinout."""

import shutil

import pytest

from esrl.hw.memories.macro import Control
from esrl.model.support.errors import EsrlError
from esrl.synth.memories.reading import load_macros
from esrl.synth.memories.technology import load_technology
from esrl.synth.power.cells import PowerLibrary
from esrl.synth.power.memories import macro_power


def by_name(technology):
    return {macro.name: macro for macro in technology.macros}


def test_figures_come_in_the_units_of_the_cells(macros):
    technology = load_technology(macros=macros["usual"])
    macro = by_name(technology)["usual_2p_64x8"]
    assert (macro.depth, macro.width, macro.cell.area, macro.single_port) == (64, 8, 260, False)
    assert macro.writer.write == Control("WENA", 0) and macro.reader.data_out == "QB"
    assert macro.cell.loads["DA"] == pytest.approx(0.003)
    assert macro.cell.arcs[0].tables[0].at(0.02, 0.01) == pytest.approx(0.9)
    assert macro.cell.setups["AB"][0].at(0.02, 0.02) == pytest.approx(0.08)
    power = macro_power(macro, PowerLibrary(technology.library))
    assert (power.read * 1e12, power.write * 1e12, power.leakage_watts * 1e6) == pytest.approx(
        (4, 6, 2)
    )


def test_ihps_macros_read_as_they_come(shared):
    folder = shared / "liberty" / "ihp"
    technology = load_technology(next(folder.glob("sg13g2_*")), macros=folder)
    found = by_name(technology)
    assert len(found) == 28
    for name, macro in found.items():
        assert f"_{2 - macro.single_port}P_{macro.depth}x{macro.width}_" in name and macro.holds
    macro = found["RM_IHPSG13_1P_256x16_c2_bm_bist"]
    assert macro.test_pins["A_DLY"] == 1 and macro.test_pins["A_BIST_EN"] == 0
    power = macro_power(macro, PowerLibrary(technology.library))
    assert (power.read * 1e12, power.write * 1e12) == pytest.approx((14.192, 18.4562))


def test_macros_that_differ_in_a_margin_do_not_share_its_input(macros, tmp_path):
    other = (macros["late"] / "pins.toml").read_text().replace("MARGIN = 2", "MARGIN = 1")
    (tmp_path / "other.toml").write_text(other)
    same = load_technology(macros=macros.values()).macros
    mixed = load_technology(macros=[tmp_path, *macros.values()]).macros
    assert {macro.port_for_test("MARGIN") for macro in same} == {"test_MARGIN"}
    assert {m.port_for_test("MARGIN") for m in mixed} == {"test_MARGIN_at_1", "test_MARGIN_at_2"}


@pytest.fixture
def edited_pinout(macros, tmp_path):
    def load(edit):
        shutil.copytree(macros["usual"], tmp_path, dirs_exist_ok=True)
        path = tmp_path / "pins.toml"
        text = edit(path.read_text())
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_technology(macros=tmp_path)

    return load


def test_a_pinout_as_people_save_it_reads_like_a_clean_one(macros, edited_pinout):
    def saved(text):
        return text.replace("clock =", "Clock\t=").replace("\n", " # x\r\n").encode("utf-16")

    assert edited_pinout(saved).identity == load_technology(macros=macros["usual"]).identity


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("usual_*", "other_*", r"usual_1p_32x8: its pins are of no known family; say what"),
        ("tied = { SLEEP = 0 }", "", r"pins\.toml does not say what to do with SLEEP"),
        ("MARGIN = 2", "MARGIN = 4", r"gives MARGIN = 4; it has 2 bit"),
        ('"!WENA"', '"!WEA"', "the port of CKA has no pin that tells it to write"),
        ('"AA"', '"!AA"', "address = '!AA' in"),
        ("holds = true", 'holds = "no"', "use true or false"),
        ("mask =", "byte_enable =", "has the key byte_enable"),
        ("[[port]]", "[port", "is not TOML"),
    ],
)
def test_a_pinout_that_does_not_fit_is_refused_with_the_cause(edited_pinout, old, new, message):
    with pytest.raises(EsrlError, match=message):
        edited_pinout(lambda text: text.replace(old, new))


def test_a_damaged_macro_is_read_or_refused_but_never_crashes(macros, tmp_path):
    text, refused = (macros["usual"] / "usual_1p_32x8.lib").read_text(), 0
    library = load_technology().library
    for cut in range(11, len(text), 23):
        (tmp_path / "my.lib").write_text(text[:cut] + text[cut + 3 :])
        try:
            load_macros([tmp_path / "my.lib", macros["usual"] / "pins.toml"], library)
        except EsrlError as error:
            refused += "my.lib" in str(error)
    assert refused > 20
