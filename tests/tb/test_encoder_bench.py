"""The encoder's Verilog against the model, alone and in a HARQ exchange with the decoder's."""

from dataclasses import replace

import numpy as np
import pytest

from esrl.designs.catalog import load_code, load_design
from esrl.designs.families import FAMILIES
from esrl.hw.assembly.building import build_decoder, build_encoder
from esrl.hw.dma.top import build_dma
from esrl.hw.encoder.limits import check_encodable
from esrl.hw.encoder.top import encoder_cycles
from esrl.hw.protocol.interface import Descriptor
from esrl.hw.protocol.packing import from_beats, to_beats
from esrl.hw.settings.design import Design
from esrl.model.codes.code import Code
from esrl.model.codes.nr import nr_code
from esrl.model.codes.random_code import random_code
from esrl.model.support.errors import EsrlError
from esrl.tb.checking.cosim import cosimulate
from esrl.tb.checking.encoding import EncoderOracle
from esrl.tb.checking.scenario import Scenario
from esrl.tb.verify import verify_top


@pytest.mark.slow
@pytest.mark.parametrize(("width", "size", "lanes"), [(0, 8, 3), (1, 7, 7), (2, 12, 4)])
def test_the_verilog_equals_the_model(width, size, lanes):
    code = random_code(width, coupling_width=width, lifting_size=size)
    design = Design(name="small", codes=(code,), stream_lanes=lanes)
    result = verify_top(build_encoder(design), optimise=False)
    assert result.failures == [] and result.frames > 30
    if lanes == size:
        assert result.cycles_per_frame == encoder_cycles(design, code.pruned(3))


@pytest.mark.slow
def test_a_wrong_shift_is_found():
    code = random_code(1)
    edges = code.edges.copy()
    edges["shift"][-2] = (edges["shift"][-2] + 1) % code.lifting_size
    good, wrong = (
        build_encoder(Design(name="small", codes=(c,))) for c in (code, replace(code, edges=edges))
    )
    failures = verify_top(replace(good, modules=wrong.modules), optimise=False).failures
    assert "differs from the model" in failures[0].what


@pytest.mark.slow
@pytest.mark.parametrize("name", ["nr-bg2-z3", "wimax-576-r34b"])
def test_a_dual_diagonal_is_encoded(name):
    design = Design(name="standard", codes=(load_code(name),), encoder=True)
    assert verify_top(build_encoder(design), optimise=False).failures == []


def test_every_code_of_wifi_wimax_and_5g_nr_can_have_an_encoder():
    names = [name for family in ("wifi", "wimax", "nr") for name in FAMILIES[family].members]
    assert len(names) > 200
    for name in names:
        check_encodable(load_code(name))


def test_a_code_that_cannot_be_wired_is_refused_where_it_must_be():
    coupled = random_code(1)
    last = replace(coupled, tail_punctured=(coupled.min_rows - 1,))
    with pytest.raises(EsrlError, match=r"last column of \S+ is punctured.* of a coupled code"):
        Design(name="two", codes=(coupled, last), programmable=True, encoder=True)
    with pytest.raises(EsrlError, match="nr-bg1-z8 are not lower triangular"):
        check_encodable(nr_code(1, 8), dual_diagonal=False)


@pytest.mark.slow
def test_one_encoder_takes_coupled_dense_and_singular_codes_and_smaller_liftings():
    tanner = [[1, 2, 4, 8, 16], [5, 10, 20, 9, 18], [25, 19, 7, 14, 28]]
    codes = nr_code(2, 12), random_code(1, lifting_size=5), Code.from_shifts(tanner, 31)
    design = Design(name="mixed", codes=codes, programmable=True, stream_lanes=1, dma_bytes=4)
    core = build_encoder(design)
    result = verify_top(build_dma(core), optimise=False)
    assert result.failures == [] and result.packets > 60
    assert 0.85 * result.core_cycles < result.cycles_per_frame <= result.core_cycles


@pytest.mark.slow
def test_the_encoder_of_all_twelve_wifi_codes_gives_the_public_codewords(shared):
    design = load_design(shared / "inputs" / "wifi12_enc.toml")
    core, rng, known = build_encoder(design), np.random.default_rng(0), {}
    scenario, oracle = Scenario(core.architecture, EncoderOracle), EncoderOracle(design)
    for number, code in enumerate(design.codes):
        messages = rng.integers(2, size=(1, code.info_bits))
        if code.name in ("wifi-648-r12", "wifi-648-r56"):
            file = shared / f"standards/wifi/encoded_N648_R{code.name[-2:]}.csv"
            words = np.loadtxt(file, np.uint8, delimiter=",").reshape(-1, code.code_bits)
            known |= dict(enumerate(words, len(scenario.frames)))
            messages = words[:, : code.info_bits]
        for message in messages:
            asked = Descriptor(code=number, rows=code.rows)
            scenario.send_beats(asked, oracle.message_beats(asked, message))
    outcome = cosimulate(core, scenario, optimise=False)
    assert outcome.mismatches == [] and (len(known), len(outcome.seen)) == (600, 610)
    for number, word in known.items():
        seen = oracle.sent_values(scenario.frames[number].descriptor, outcome.seen[number].beats)
        assert np.array_equal(seen, word)


def public_matrices(shared):
    """By the name of our code, the parity-check matrix that others publish for it."""
    files = {
        "ccsds-tc-128": "matrices/CCSDS_64_128.alist",
        "ccsds-ar4ja-1024-r12": "standards/ar4ja_1_2_1024.alist",
        "wifi-648-r56": "matrices/WIFI_540_648.alist",
        "dvbs2-64800-r12": "standards/DVB-S2_64800x32400.alist.gz",
    }
    matrices = {
        name: load_code(shared / file).parity_check_matrix() for name, file in files.items()
    }
    pairs = np.loadtxt(shared / "standards/nearEarthParity.txt", int, delimiter=",")
    circulants = [sum(np.roll(np.eye(511, dtype=np.uint8), s, 1) for s in pair) for pair in pairs]
    return matrices | {"ccsds-c2-8176-7154": np.block([circulants[:16], circulants[16:]])}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*bits are not sent")
def test_the_verilog_sends_words_that_satisfy_the_public_matrices(shared):
    matrices, rng = public_matrices(shared), np.random.default_rng(0)
    # With no column punctured, the whole of AR4JA's word can be seen.
    codes = tuple(replace(load_code(name), punctured=()) for name in matrices)
    design = Design(name="public", codes=codes, programmable=True, lanes=45, stream_lanes=8)
    core, oracle = build_encoder(design), EncoderOracle(design)
    scenario, messages = Scenario(core.architecture, EncoderOracle), []
    for number, code in enumerate(codes):
        asked = Descriptor(code=number, rows=code.rows)
        messages.append(rng.integers(2, size=code.info_bits))
        scenario.send_beats(asked, oracle.message_beats(asked, messages[-1]))
    outcome = cosimulate(core, scenario, optimise=False)
    assert outcome.mismatches == []
    for number, (matrix, message) in enumerate(zip(matrices.values(), messages, strict=True)):
        word = oracle.sent_values(scenario.frames[number].descriptor, outcome.seen[number].beats)
        assert np.array_equal(word[: len(message)], message)
        assert not (matrix @ word % 2).any()


@pytest.mark.slow
def test_a_harq_exchange_runs_from_encoder_verilog_through_noise_to_decoder_verilog():
    """Process 0 fails at rate 0.87 and gets two increments, while process 1 does the same."""
    code, size = load_code("esrl-z39"), 39
    design = Design(name="harq", codes=(code,), rows=(4, 6, 13), harq_processes=2)
    encoder, decoder = build_encoder(design), build_decoder(design)
    for rows in design.rows:
        member = code.pruned(rows)
        assert encoder_cycles(design, member) <= decoder.architecture.frame_cycles(member)
    rng = np.random.default_rng(0)
    messages = rng.integers(2, size=(2, code.info_bits // size, size))
    rounds = [
        Descriptor(rows=rows, first_row=first, combine=first > 0, process=process, iterations=8)
        for first, rows in ((0, 4), (4, 6), (6, 13))
        for process in (0, 1)
    ]
    sending, receiving = (
        Scenario(encoder.architecture, EncoderOracle),
        Scenario(decoder.architecture),
    )
    for asked in rounds:
        sending.send_beats(asked, to_beats(messages[asked.process], size, 1))
    sent = cosimulate(encoder, sending, optimise=False)
    for number, asked in enumerate(rounds):
        bits = from_beats(sent.outputs[number], size, size, 1)
        symbols = 1 - 2.0 * bits + (0.62, 0.52)[asked.process] * rng.standard_normal(bits.shape)
        receiving.send_beats(asked, to_beats(design.fixed_point.quantise(symbols, 0.7), size, 6))
    received = cosimulate(decoder, receiving)
    assert sent.mismatches == received.mismatches == []
    right = [
        np.array_equal(from_beats(received.outputs[n], size, size, 1), messages[asked.process])
        for n, asked in enumerate(rounds)
    ]
    assert (right[0::2], right[1::2]) == ([False, False, True], [False, True, True])
    assert [frame.answer.status.satisfied for frame in receiving.frames[-2:]] == [1, 1]
