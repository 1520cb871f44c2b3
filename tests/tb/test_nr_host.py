"""The 5G NR DMA tops. ESRL_FULL_SIZE=1 adds the tests that build the preset `nr-host`."""

import ctypes
import os
import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from esrl import build_decoder, load_design
from esrl.delivery.nr_link import link_files
from esrl.hw.nr.common.interface import BlockStatus
from esrl.hw.nr.cores import build_nr_host, link_cores
from esrl.hw.nr.host.packets import HostDescriptor
from esrl.hw.nr.timing import block_cycles, block_latency, full_block
from esrl.model.transport.rate_matching import code_blocks
from esrl.model.transport.segmentation import shared_code
from esrl.tb.checking.cosim import cosimulate
from esrl.tb.nr.host import HostScenario
from esrl.tb.nr.oracle import describe
from esrl.tb.nr.traffic import BlockTraffic
from esrl.tb.simulation.toolchain import run_verilator
from esrl.tb.trials.link import link_trial
from esrl.tb.trials.trial import Choices
from esrl.tb.verify import verify_top

pytestmark = pytest.mark.slow
full_size = pytest.mark.skipif(not os.environ.get("ESRL_FULL_SIZE"), reason="takes minutes")
SMALL = """\
nr_link = true
programmable = true
stream_lanes = 4
dma_bytes = 8
code = ["nr-bg2-z14"]
rows = [4, 6, 42]
"""


class Tops(dict):
    """The DMA tops of a design by their side, each built when it is first needed."""

    def __init__(self, design):
        self.design = design

    def __missing__(self, side):
        self[side] = build_nr_host(self.design, side == "receiver")
        return self[side]


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    (path := tmp_path_factory.mktemp("host") / "small.toml").write_text(SMALL)
    return Tops(load_design(path))


@pytest.fixture(scope="module")
def whole():
    return Tops(load_design("nr-host"))


class Header:
    """The generated C of a top, compiled."""

    def __init__(self, core, folder):
        top = core.top
        (folder / f"{top}.h").write_text(link_files(core)[f"{top}.h"], encoding="utf-8")
        (folder / f"{top}.c").write_text(f"""
#include "{top}.h"
size_t pack(uint8_t *packet, const void *block, const void *values, size_t count) {{
    return {top}_pack(packet, block, values, count);
}}
int unpack(const uint8_t *packet, size_t bytes, void *result, size_t count) {{
    return {top}_unpack(packet, bytes, result, count);
}}""")
        flags = "-xc", "-std=c99", "-Wall", "-Wextra", "-Wconversion", "-Werror", "-shared", "-fPIC"
        subprocess.run(["g++", *flags, "-o", f"{top}.so", f"{top}.c"], cwd=folder, check=True)
        self.c = ctypes.CDLL(str(folder / f"{top}.so"))

    def pack(self, asked, values, count):
        fields = [v for name, v in vars(asked).items() if name not in ("reserved", "unused")]
        packet = ctypes.create_string_buffer(len(values) + 128)
        block = np.array(fields, np.uint32).tobytes()
        size = self.c.pack(packet, block, values, ctypes.c_size_t(count))
        return packet.raw[:size]

    def unpack(self, packet, count):
        names = [name for name in BlockStatus.widths() if name != "reserved"]
        result, size = (ctypes.c_uint32 * len(names))(), ctypes.c_size_t(len(packet))
        assert self.c.unpack(packet, size, result, ctypes.c_size_t(count))
        bits = np.unpackbits(np.frombuffer(packet, np.uint8))[:count]
        return BlockStatus(**dict(zip(names, result, strict=True))), bits


@pytest.mark.parametrize("side", ["sender", "receiver"])
def test_faulty_packets_a_slow_or_faulty_memory_and_resets_harm_no_other_block(small, side):
    result = verify_top(small[side], seed=3, optimise=False)
    assert result.failures == [] and result.blocks > 150
    assert side == "sender" or result.crc_passed > 10


def test_small_blocks_share_the_decoder(small):
    def cycles(size):
        trial = link_trial(small["receiver"], Choices(frames=0, code=shared_code(2, size)))
        result = trial.conclude(cosimulate(small["receiver"], trial.script, optimise=False))
        assert result.failures == []
        return result.cycles_per_block

    assert cycles(7) < 0.6 * cycles(14)


def test_a_wrong_write_to_the_memory_is_found(small):
    scenario = HostScenario(small["receiver"])
    fields = {"base_graph": 2, "lifting_size": 7, "modulation_order": 2, "block_bits": 40}
    asked = HostDescriptor(**fields, symbols=22, iterations=1, keep=1, address_low=4096)
    scenario.send_packet(asked.pack().to_bytes(32, "little") + bytes(range(44)))
    scenario.settle()
    scenario.steps[-1]["due"][1] = (4100, b"\xff" * 4)
    (mismatch,) = cosimulate(small["receiver"], scenario, optimise=False).mismatches
    assert "the soft bits at 0x1004 differ" in mismatch.what


@pytest.mark.parametrize("side", ["sender", "receiver"])
def test_the_sheets_cycles_hold_for_qpsk_and_retransmissions(small, side):
    core, burst = small[side], 8
    traffic = BlockTraffic(scenario := HostScenario(core), 0)
    scenario.load()
    traffic.send(full_block(core.design.code, 4, 2))  # It waits for the wiping after the reset.
    firsts = {}
    for order, version in ((2, 0), (2, 2), (8, 2)):
        block = replace(full_block(core.design.code, 4, order), redundancy_version=version)
        fields = {"iterations": core.design.iterations, "early_stop": 0, "syndrome": 0}
        firsts[block] = len(scenario.frames)
        for count in (1, burst):
            scenario.settle()
            for _ in range(count):
                traffic.send(block, **fields, keep=1, held_rows=4 if version else 0)
    outcome = cosimulate(core, scenario, optimise=False)
    assert outcome.mismatches == []
    for block, first in firsts.items():
        latency, bound = outcome.ends[first] - outcome.starts[first], block_latency(core, block)
        cycles = (outcome.ends[first + burst] - outcome.ends[first + burst - 2]) / 2
        assert bound - 60 < latency <= bound and cycles <= block_cycles(core, block)


def exchange(core, vectors, folder):
    """The status and the bits of DPDK's vectors, as packets that the generated C has packed."""
    scenario, header = HostScenario(core), Header(core, folder)
    address, rows, counts = scenario.allocate(), 0, []
    for vector in vectors:
        (block,) = code_blocks(vector.form, vector.sent)
        flags = vector.fields["op_flags"]
        harq = {"keep": "COMBINE_OUT" in flags, "held_rows": rows if "COMBINE_IN" in flags else 0}
        asked = describe(block, iterations=20, early_stop=1, syndrome=1, **harq)
        high, low = divmod(address, 1 << 32)
        asked = HostDescriptor(**vars(asked), address_low=low, address_high=high)
        values, going, coming = vector.data("input0"), block.coded_bits, block.payload_bits
        if core.encodes:
            going, coming = coming, going
        rows = scenario.send_packet(header.pack(asked, bytes(values), going)).status.rows
        counts.append(coming)
    outcome = cosimulate(core, scenario)
    assert outcome.mismatches == []
    replies = [header.unpack(scenario.received(outcome.seen[n]), c) for n, c in enumerate(counts)]
    right = [
        np.array_equal(bits, vector.bits("output0", len(bits)))
        for (_, bits), vector in zip(replies, vectors, strict=True)
    ]
    return [status for status, _ in replies], right


@pytest.mark.parametrize(
    ("tops", "name"),
    [
        ("small", "ldpc_enc_v7813"),
        ("small", "ldpc_dec_v7813"),
        pytest.param("whole", "ldpc_enc_v2342", marks=full_size),
        pytest.param("whole", "ldpc_dec_v2342_drop", marks=full_size),
    ],
)
def test_a_vector_of_dpdk_passes(request, bbdev, tmp_path, tops, name):
    core = request.getfixturevalue(tops)["sender" if "enc" in name else "receiver"]
    (status,), right = exchange(core, [bbdev(name)], tmp_path)
    assert right == [True] and status.error == 0 and status.crc_ok == ("dec" in name)


@full_size
def test_the_harq_vectors_of_dpdk_pass_back_to_back_through_the_memory(whole, bbdev, tmp_path):
    vectors = [bbdev(f"ldpc_dec_HARQ_1_{number}") for number in range(3)]
    statuses, right = exchange(whole["receiver"], vectors, tmp_path)
    assert [status.crc_ok for status in statuses] == [0, 1, 1] and right[1:] == [True, True]


@pytest.mark.parametrize("side", ["sender", "receiver"])
def test_the_delivered_files_pass_lint_and_their_bench(small, side, icarus, tmp_path):
    (tmp_path / "bench").mkdir()
    for name, text in (files := link_files(small[side])).items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    sheet = files[f"esrl_nr_{side}_dma.md"]
    assert "Width of Buffer Length Register" in sheet and "`interrupt_status`" in sheet
    simulate, lint = re.search(r"^(iverilog .*)\nverilator (.*)", sheet, re.M).groups()
    run_verilator(lint.split(), tmp_path)
    done = subprocess.run(simulate, shell=True, cwd=tmp_path, capture_output=True, text=True)
    assert "PASS" in done.stdout, done.stdout + done.stderr


@full_size
def test_a_link_with_dma_bytes_gets_both_dma_tops(shared):
    tops = link_cores(build_decoder(load_design(shared / "inputs" / "link_dma.toml")))
    assert [top.top for top in tops[2:]] == ["esrl_nr_sender_dma", "esrl_nr_receiver_dma"]
    names = [name for top in tops for name in top.alone.modules]
    assert len(names) == len(set(names))
