"""The 5G NR receiver and sender. ESRL_FULL_SIZE=1 adds the tests that build all of `nr-link`."""

import json
import os
import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from esrl import receive_file, transmit_file
from esrl.delivery import nr_link
from esrl.delivery.sources import source_files
from esrl.designs.catalog import load_design
from esrl.hw.assembly.building import architecture_of
from esrl.hw.nr.timing import block_cycles, full_block
from esrl.model.codes.nr import nr_code
from esrl.model.support.errors import EsrlError
from esrl.model.transport import soft_bits
from esrl.model.transport.chain import Receiver, transmit
from esrl.model.transport.rate_matching import Transmission, code_blocks
from esrl.model.transport.segmentation import TransportFormat
from esrl.tb.nr.transport import SimulatedLink
from esrl.tb.simulation.toolchain import run_verilator
from esrl.tb.verify import verify_top

SMALL = """\
nr_link = true
programmable = true
stream_lanes = 4
code = ["nr-bg1-z8", "nr-bg2-z14"]
rows = [4, 5, 12, 42, 46]
"""
full_size = pytest.mark.skipif(not os.environ.get("ESRL_FULL_SIZE"), reason="takes minutes")


@pytest.fixture(scope="module")
def small_file(tmp_path_factory):
    (path := tmp_path_factory.mktemp("link") / "small.toml").write_text(SMALL)
    return path


@pytest.fixture(scope="module")
def small(small_file):
    return SimulatedLink(load_design(small_file))


@pytest.fixture(scope="module")
def whole():
    return SimulatedLink(load_design("nr-link"))


def noisy(coded, sigma, rng):
    return 2 * rng.normal(1 - 2.0 * coded, sigma) / sigma**2


@pytest.mark.slow
@pytest.mark.parametrize("side", ["sender", "receiver"])
def test_random_and_faulty_blocks_equal_the_model(small, side):
    result = verify_top(getattr(small, side), seed=3)
    assert result.failures == [] and result.blocks > 120
    assert result.cycles_per_block > 0.9 * result.predicted_cycles_per_block
    assert side == "sender" or 10 < result.crc_passed < result.blocks - 50


@pytest.mark.slow
def test_a_wrong_answer_is_found(small, monkeypatch):
    monkeypatch.setattr(soft_bits, "SOFT_MAX", 126)
    failures = verify_top(small.receiver, frames=10).failures
    assert "of the soft bits differs from the model" in failures[0].what


@pytest.mark.slow
def test_the_sender_reproduces_the_sixty_public_transport_blocks(whole, transport_blocks):
    sent = whole.send([block[:3] for block in transport_blocks])
    assert len(sent) == 60
    for seen, (form, transmission, _, coded) in zip(sent, transport_blocks, strict=True):
        assert np.array_equal(seen, coded), (form, transmission)


def test_the_soft_bits_of_the_hardware_model_are_those_of_the_receiver(transport_blocks):
    rng = np.random.default_rng(0)
    for form, sent, *_ in transport_blocks[::6]:
        llrs, receiver = rng.integers(-5, 6, sent.coded_bits), Receiver(form)
        receiver.combine(llrs, sent)
        block = code_blocks(form, sent)[0]
        sums = soft_bits.recover(block, llrs[: block.coded_bits], 32)
        assert np.array_equal(sums, np.nan_to_num(receiver.llrs[0], posinf=0))


@pytest.mark.parametrize(
    ("link", "form", "length", "order", "sigma"),
    [
        ("small", TransportFormat(64, 0.5), 96, 4, 1.5),
        pytest.param("whole", TransportFormat(20016, 0.8, 40000), 25024, 8, 1.33, marks=full_size),
    ],
)
def test_a_block_is_decoded_only_after_versions_0_2_3_and_1(
    request, link, form, length, order, sigma
):
    rng = np.random.default_rng(1)
    bits, versions = rng.integers(2, size=form.size), (0, 2, 3, 1)
    jobs = [
        (form, sent, noisy(transmit(bits, form, sent), sigma, rng))
        for sent in (Transmission(length, version, order) for version in versions)
    ]
    results = request.getfixturevalue(link).receive(jobs, iterations=20, combine=True)
    assert [result.ok for result in results] == [False, False, False, True]
    assert np.array_equal(results[-1].bits, bits)


@pytest.mark.slow
def test_knowing_nothing_is_not_acknowledged_but_a_block_of_zeros_is(small):
    form, sent, rng = TransportFormat(64, 0.5), Transmission(200), np.random.default_rng(0)
    parity_only = Transmission(40, 2)
    jobs = [
        (form, sent, np.zeros(200)),
        (form, parity_only, noisy(transmit(np.ones(64), form, parity_only), 0.3, rng)),
        (form, sent, noisy(np.zeros(200), 0.5, rng)),
    ]
    results = small.receive(jobs, iterations=8)
    assert [result.ok for result in results] == [False, False, True]
    assert not results[0].bits.any() and not results[2].bits.any()


@pytest.mark.slow
@full_size
def test_the_receiver_equals_the_model_on_the_public_blocks_under_noise(whole, transport_blocks):
    rng = np.random.default_rng(0)
    jobs = [(form, sent, noisy(coded, 0.45, rng)) for form, sent, _, coded in transport_blocks]
    results, passed, by_model = whole.receive(jobs, iterations=12), 0, 0
    for result, (form, sent, llrs), block in zip(results, jobs, transport_blocks, strict=True):
        receiver = Receiver(form, whole.design.settings(12, True, True))
        receiver.combine(llrs, sent)
        assert result.ok == np.array_equal(result.bits, block[2])
        passed, by_model = passed + result.ok, by_model + receiver.decode().ok
    print(f"{passed} of 60 passed; with the Python receiver, {by_model}")
    assert passed >= by_model > 30


@pytest.mark.slow
@full_size
@pytest.mark.parametrize("side", ["sender", "receiver"])
def test_the_stored_resources_are_what_yosys_gives_today(whole, side):
    core = getattr(whole, side)
    measured, stored = nr_link.measure_resources(core), nr_link.stored_resources(core)
    for part, counts in measured.items():
        assert stored[part] == pytest.approx(counts, rel=0.03), json.dumps(measured)


@pytest.mark.slow
def test_only_the_preset_has_stored_resources(whole, small):
    sheet = nr_link.link_files(whole.sender)["esrl_nr_sender.md"]
    assert re.search(r"\| Sender \| [\d,]{5,} \|", sheet)
    assert nr_link.stored_resources(small.sender) is None
    narrower = replace(whole.design, stream_lanes=16)
    assert nr_link.hardware_key(narrower) != nr_link.hardware_key(whole.design)


@pytest.mark.slow
def test_the_preset_keeps_nine_tenths_of_the_speed_of_nr(whole):
    code = nr_code(1, 384)
    bare = architecture_of(replace(whole.design, nr_link=False, stream_lanes=None))
    receiver = replace(whole.sender, decoder=whole.sender)  # Its cycles need no Verilog.
    for core in (whole.sender, receiver):
        assert bare.frame_cycles(code.pruned(4)) > 0.9 * block_cycles(core, full_block(code, 4, 8))


@pytest.mark.slow
def test_the_commands_run_through_the_verilog(esrl, small, small_file, tmp_path, monkeypatch):
    for side in ("sender", "receiver"):
        monkeypatch.setattr(SimulatedLink, side, getattr(small, side))
    bits, coded, llrs, back = (tmp_path / f"{name}.npy" for name in "abcd")
    options = ["--size", 64, "--rate", 0.5, "--coded-bits", 240, "--modulation-order", 6]
    rtl, rng = ["--rtl", "--design", small_file], np.random.default_rng(0)
    np.save(bits, blocks := rng.integers(2, size=(3, 64)))
    assert "the Verilog equals the model" in esrl("nr", "encode", bits, coded, *options, *rtl)[1]
    np.save(llrs, 1e4 * noisy(np.load(coded), np.array([[0.6], [3], [0.6]]), rng))
    _, out, _ = esrl("nr", "decode", llrs, back, *options, *rtl, "--json")
    assert json.loads(out)["ok"] == [True, False, True]
    assert np.array_equal(np.load(back)[::2], blocks[::2])
    for more, message in (
        (rtl[1:], "--design needs --rtl"),
        (["--rtl", "--design", "tiny"], "give it nr_link = true"),
        ([*rtl, "--size", 24 * 8], "need nr-bg2-z26"),
    ):
        assert message in esrl("nr", "encode", bits, coded, *options, *more)[2]


@pytest.mark.slow
@pytest.mark.parametrize("side", ["sender", "receiver"])
def test_the_delivered_files_pass_lint_and_their_bench(small, side, icarus, tmp_path):
    core = getattr(small, side)
    files = nr_link.link_files(core) | source_files(small.receiver.decoder)
    (tmp_path / "bench").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    sheet = files[f"{core.top}.md"]
    assert "\n2,7,42,70," in files[f"{core.top}_timing.csv"]
    named = re.findall(r"`(\w+_memories.v)`", sheet)
    for memory in core.memories:
        assert any(f"module {memory.module} " in files[name] for name in named)
    banks = r"\| soft bits \| \d+ \| 8 \| 8 \|"  # Two pages for each of four lanes.
    assert side == "sender" or re.search(banks, sheet)
    simulate, lint = re.search(r"^(iverilog .*)\nverilator (.*)", sheet, re.M).groups()
    run_verilator(lint.split(), tmp_path)
    done = subprocess.run(simulate, shell=True, cwd=tmp_path, capture_output=True, text=True)
    assert "PASS: 4 frames" in done.stdout, done.stdout + done.stderr


ROMS = {"rows": None, "tables": "rom"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"stream_lanes": 6}, "stream_lanes of 4, 8"),
        ({"soft_output": True}, "soft_output = false"),
        ({"harq_processes": 2}, "harq_processes = 0"),
        ({"rows": (4, 42)}, "needs 46 in rows"),
        ({"codes": (nr_code(2, 8).pruned(9),), "rows": None}, "5G NR's own codes"),
        ({"codes": (nr_code(2, 8).with_shortened([79]),), **ROMS}, "shorten or puncture"),
        ({"codes": (nr_code(2, 8).with_punctured([(90, 93)]),), **ROMS}, "shorten or puncture"),
        ({"codes": (nr_code(2, 8),), "rows": None, "programmable": False}, "programmable = true"),
    ],
)
def test_a_design_that_cannot_have_the_link_is_refused(small, change, message):
    with pytest.raises(EsrlError, match=message):
        replace(small.design, **change)


@pytest.mark.slow
def test_a_single_code_block_of_dpdk_passes_the_verilog_from_a_file(small, bbdev, tmp_path):
    going, coming = bbdev("ldpc_enc_v7813"), bbdev("ldpc_dec_v7813")
    source, target = tmp_path / "in.npy", tmp_path / "out.npy"
    np.save(source, going.bits("input0", 40))
    transmit_file(going.form, going.sent, source, target, rtl=small.design)
    assert np.array_equal(np.load(target), going.bits("output0", 44))
    np.save(source, [coming.llrs, coming.llrs])
    assert receive_file(coming.form, [coming.sent] * 2, source, target, rtl=small.design).ok == [
        True
    ]
    assert np.array_equal(np.load(target), coming.bits("output0", 40))
