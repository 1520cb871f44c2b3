"""A data sheet says what applies to its core, and nothing else."""

import csv
import io
import re
from dataclasses import replace

import pytest

import esrl
from esrl.delivery.sheets.codec import decoder_sheet, encoder_sheet
from esrl.hw.assembly.building import architecture_of
from esrl.hw.dma.packets import dma_registers
from esrl.hw.seam.core import Core

PRELOADED = {"programmable": True, "tables": "preloaded"}
ROMS = {"programmable": True, "tables": "rom"}


def sheets(design, write=decoder_sheet, top="esrl_decoder"):
    """The sheet and the rows of its CSV file, without ports and memories, which need Verilog."""
    files = write(Core(architecture_of(design), top, {}, (), ()))
    return files[f"{top}.md"], list(csv.DictReader(io.StringIO(files[f"{top}_timing.csv"])))


def test_a_block_code_has_no_batches_tails_or_harq():
    design = replace(esrl.load_design("wifi-648-r12"), encoder=True)
    for sheet, _ in (sheets(design), sheets(design, encoder_sheet, "esrl_encoder")):
        assert not re.search("batch|tail|HARQ|window|ω", sheet, re.I)
        assert "┌───▼" in sheet and "## Area" not in sheet
    coupled, _ = sheets(replace(esrl.load_design("tiny"), harq_processes=2))
    assert all(word in coupled for word in ("L batches", "ω tails", "HARQ increment"))


def test_an_encoder_ignores_both_syndromes():
    design = replace(esrl.load_design("wifi-648-r12"), encoder=True)
    sheet, _ = sheets(design, encoder_sheet, "esrl_encoder")
    assert sheet.count("syndrome` | Ignored.") == 2


def test_the_speed_of_a_core_of_one_lane_keeps_its_digits():
    _, [row] = sheets(replace(esrl.load_design("wifi-648-r12"), lanes=1))
    due = 324 / float(row["Cycles a frame"])
    assert float(row["Information bits a cycle"]) == pytest.approx(due, rel=0.005)


def test_the_counter_of_failures_names_the_flag_that_its_top_counts():
    plain, host = (dma_registers(False, interrupts)["failures"] for interrupts in (False, True))
    assert "`satisfied`" in plain.meaning and "`crc_ok`" in host.meaning
    assert plain.address == host.address


def test_a_long_table_is_short_in_the_sheet_and_whole_in_the_csv_file():
    design = esrl.load_design("nr-bg2-z4")
    sheet, rows = sheets(design)
    assert [int(row["rows"]) for row in rows] == list(range(4, 43))
    shown = re.findall(r"^\| 0 \| `nr-bg2-z4` \| (\d+) \| 0\.", sheet, re.M)
    assert len(shown) == 12 and (shown[0], shown[-1]) == ("4", "42") and "all 39 rows" in sheet
    member, architecture = design.code.pruned(10), architecture_of(design)
    assert float(rows[6]["Cycles a frame"]) == architecture.frame_cycles(member)
    assert int(rows[6]["Latency"]) == architecture.frame_latency(member)


@pytest.mark.parametrize(
    ("name", "changes", "said", "unsaid"),
    [
        ("lean-z39", {"rows": (4,)}, "The plan is tuned for 5 iterations", "Load the tables"),
        ("unrolled-ecp5", {}, "It always runs", "may lack `satisfied`"),
        ("tiny", {"programmable": True}, "Load the tables", "always runs"),
        ("tiny", {"programmable": True}, "Reset closes all codes", "Reset opens"),
        ("tiny", PRELOADED, "Reset opens the codes", "Load the tables"),
        ("tiny", {}, "acknowledge with `core_syndrome`", "always runs"),
        ("wifi-648-r12", {}, "| 0, or the code's Z. |", "acknowledge with"),
        ("nr-bg2-z12", {**ROMS, "lanes": 4}, "own Z, or one of 3, 6, 12.", "Load the tables"),
        ("tiny", {"stream_lanes": 1, "iterations": 2}, "streams set the pace", "always runs"),
        ("wifi-648-r12", {}, "5 iterations, which are few", "set the pace"),
        ("wifi-648-r12", {"iterations": 20}, "An input of zeros", "which are few"),
    ],
)
def test_a_warning_stands_where_it_applies(name, changes, said, unsaid):
    sheet, _ = sheets(replace(esrl.load_design(name), **changes))
    assert said in sheet and unsaid not in sheet
